"""The release and today's code work one shift together, each in its own processes."""

import asyncio
import contextlib
import os
import select
import sqlite3
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import mcclient
from tests.released import installation
from tests.rig.system import PATIENCE_S, eventually, free_port
from tests.stored.version_1 import SAMPLES

SHIFT = Path(__file__).with_name("shift.py")
pytestmark = pytest.mark.timeout(300)


class Version:
    """Runs one version's programs in a folder, and ends what is left of them."""

    def __init__(self, python, folder):
        self.python, self.folder = python, folder
        self.imports = folder / "imports"
        self.processes = []
        self._environment = os.environ | {"RELEASE_IMPORTS": str(self.imports), "PYTHONUTF8": "1"}
        self._environment.pop("PYTHONPATH", None)

    def start(self, *arguments):
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(
                [self.python, "-P", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                cwd=self.folder,
                env=self._environment,
            )
        self.processes.append(process)
        return process

    def mcserver(self, *arguments):
        process = self.start("-m", "server_stub", *arguments)
        output = process.communicate(timeout=2 * PATIENCE_S)[0]
        assert process.returncode == 0, self.log()
        return output

    def make(self, system, *users):
        self.mcserver("init", system, "--system", f"{system}.example", "--port", free_port())
        for name in users:
            kind = ["--dispatcher"] if name == "desk" else ["--role", "fire"]
            self.mcserver("users", "add", system, name, *kind)

    def serve(self, system):
        server = self.start("-m", "server_stub", "run", system, "--exit-with-stdin")
        self.expect(server, "ready")
        return server

    def expect(self, process, word):
        assert select.select([process.stdout], [], [], 4 * PATIENCE_S)[0], self.log()
        assert process.stdout.readline().decode().startswith(word), self.log()

    def log(self):
        return (self.folder / "log").read_text("utf-8")

    def close(self):
        for process in self.processes:
            with process:
                process.kill()


@pytest.fixture
def release(tmp_path):
    with contextlib.closing(Version(installation.install(), tmp_path)) as version:
        yield version


@pytest.fixture
def today(tmp_path):
    with contextlib.closing(Version(sys.executable, tmp_path)) as version:
        yield version


def assert_runs_its_own_code(release):
    """Every process that it has now, the media engines included."""
    imported = [line.split(" ", 1) for line in release.imports.read_text("utf-8").splitlines()]
    home = release.python.parents[1]
    assert all(Path(path).is_relative_to(home) for _, path in imported), imported
    running = [psutil.Process(each.pid) for each in release.processes if each.poll() is None]
    children = [child for each in running for child in each.children(recursive=True)]
    assert running and len(children) >= sum("server_stub" in each.cmdline() for each in running)
    assert {each.pid for each in running + children} <= {int(pid) for pid, _ in imported}


def work_a_shift(release, desk, engine, server, restart, engine_system="city"):
    """`server` runs the groups. In the middle it is stopped, and `restart` brings one back."""
    users = {"desk": "sip:desk@city.example", "engine": f"sip:engine@{engine_system}.example"}
    sides = [
        engine.start(SHIFT, "engine", "engine.mcprofile", users["desk"], "."),
        desk.start(SHIFT, "desk", "desk.mcprofile", users["engine"], "."),
    ]
    for side in sides:
        release.expect(side, "restart")
    assert_runs_its_own_code(release)
    server.terminate()
    assert server.wait(PATIENCE_S) == 0, release.log()
    restart()
    for side in sides:
        release.expect(side, "done")
        assert side.wait(PATIENCE_S) == 0, release.log()
    assert "Traceback" not in release.log(), release.log()


def test_released_clients_with_todays_server(release, today):
    today.make("city", "desk", "engine")
    work_a_shift(release, release, release, today.serve("city"), lambda: today.serve("city"))


def test_todays_clients_with_the_released_server(release, today):
    release.make("city", "desk", "engine")
    work_a_shift(release, today, today, release.serve("city"), lambda: release.serve("city"))


def test_a_server_is_upgraded_in_the_middle_of_a_call(release, today):
    release.make("city", "desk", "engine")
    work_a_shift(release, release, today, release.serve("city"), lambda: today.serve("city"))


@pytest.mark.parametrize("primary", ["release", "today"])
def test_the_two_as_partners(release, today, primary, tmp_path):
    city, county = (release, today) if primary == "release" else (today, release)
    city.make("city", "desk")
    county.make("county", "engine")
    (tmp_path / "city.card").write_bytes(city.mcserver("partner", "card", "city"))
    (tmp_path / "county.card").write_bytes(county.mcserver("partner", "card", "county"))
    city.mcserver("partner", "add", "city", "county.card")
    county.mcserver("partner", "add", "county", "city.card")
    county.serve("county")
    work_a_shift(release, city, county, city.serve("city"), lambda: city.serve("city"), "county")


def test_the_stored_samples_are_the_releases_own(release, tmp_path):
    git, folder = installation.git, SAMPLES.relative_to(installation.ROOT).as_posix()
    assert git("diff", "--name-only", "--diff-filter=a", installation.COMMIT, "--", folder) == b""

    def layout(database):
        with contextlib.closing(database):
            tables = database.execute("SELECT sql FROM sqlite_master ORDER BY name").fetchall()
            return tables, database.execute("PRAGMA user_version").fetchone()

    release.make("city")
    sample = sqlite3.connect(":memory:")
    sample.executescript((SAMPLES / "server/server.sql").read_text("utf-8"))
    assert layout(sample) == layout(sqlite3.connect(tmp_path / "city/server.sqlite"))


async def test_an_alert_that_the_released_server_has_had_and_ended_is_not_raised_anew(
    release, tmp_path
):
    release.make("city", "engine")
    release.serve("city")
    profile, folder = tmp_path / "engine.mcprofile", tmp_path / "outbox"
    async with mcclient.connect(profile, outbox=folder, wait=False) as me:
        me._session.connection.origin = "not an address"
        await me.raise_alert()
    (path,) = folder.glob("*/outbox.json")
    unsent = path.read_bytes()
    async with mcclient.connect(profile, outbox=folder) as me:
        (alert,) = me.alerts.values()
        await eventually(lambda: alert.sent)
        await alert.cancel()
    path.write_bytes(unsent)
    async with mcclient.connect(profile, outbox=folder, wait=False) as me:
        (alert,) = me.alerts.values()
        await eventually(lambda: alert.cause)
        assert (alert.sent, alert.cause, me.alerts) == (True, mcclient.Cause.ENDED, {})


_OLD_LISTENER = """
import asyncio, sys, mcclient
async def main():
    async with mcclient.connect(sys.argv[1]) as me:
        me.tap_voice(lambda packet: packet.sequence or print("voice", flush=True))
        me.subscribe(lambda e: type(e).__name__ in ("Joined", "Resumed", "ConnectionChanged")
                     and print(type(e).__name__, flush=True))
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.read)
asyncio.run(main())
"""


@pytest.mark.parametrize("old", ["client", "partner"])
async def test_the_release_counts_as_unknown_and_outlives_the_voice_process(
    release, today, old, tmp_path
):
    today.make("city", "desk", *["engine"] * (old == "client"))
    if old == "partner":
        release.make("county", "engine")
        (tmp_path / "city.card").write_bytes(today.mcserver("partner", "card", "city"))
        (tmp_path / "county.card").write_bytes(release.mcserver("partner", "card", "county"))
        today.mcserver("partner", "add", "city", "county.card")
        release.mcserver("partner", "add", "county", "city.card")
        release.serve("county")
    server = today.serve("city")
    listener = (release if old == "client" else today).start(
        "-c", _OLD_LISTENER, "engine.mcprofile"
    )
    today.expect(listener, "ready")
    engine = f"sip:engine@{'city' if old == 'client' else 'county'}.example"
    async with mcclient.connect(tmp_path / "desk.mcprofile") as me:
        await me.until(lambda: not any(me.partners.values()))
        call = await me.start_call(participants=[engine])
        for news in ("Joined", "Resumed"):
            await asyncio.to_thread(today.expect, listener, news)
            await me.set_status("")
            await me.until(lambda: engine in call.participants)
            await (sent := await call.talk(bytes(48_000))).settled()
            assert (sent.heard_by, sent.missed_by, sent.unknown) == (set(), set(), {engine})
            await asyncio.to_thread(today.expect, listener, "voice")
            (voice,) = psutil.Process(server.pid).children()
            voice.kill()
    assert "Traceback" not in release.log(), release.log()
