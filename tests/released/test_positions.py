"""Wall clocks that really step, and an alert's place, with the release on either side."""

import asyncio
import contextlib
import json
import shutil
import subprocess
import sys

import pytest

import mcclient
from mcclient import events
from tests.released import installation
from tests.released.test_together import Version
from tests.rig.system import LOOP, circle, eventually, north

pytestmark = pytest.mark.timeout(300)

DRIVER = """
import asyncio, json, sys
import mcclient

async def main():
    async with mcclient.connect("engine.mcprofile") as me:
        print("ready", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            await me.report_location(*json.loads(line))
            print("reported", flush=True)

asyncio.run(main())
"""


@contextlib.contextmanager
def version(name, folder):
    python = installation.install() if name == "release" else sys.executable
    with contextlib.closing(Version(python, folder)) as made:
        yield made


def give_own_clock(programs, path):
    """Returns what sets the error of the wall clock of whatever they start from now on."""
    if not shutil.which("faketime"):
        pytest.skip("this needs faketime")

    def set_error(seconds):
        path.with_suffix(".new").write_text(f"{seconds:+}\n")
        path.with_suffix(".new").replace(path)

    set_error(0)
    command = ["faketime", "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
    programs._environment |= {
        "LD_PRELOAD": subprocess.check_output(command, text=True).strip(),
        "FAKETIME_TIMESTAMP_FILE": str(path),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    return set_error


async def test_a_released_client_is_followed_through_a_step_of_either_clock(tmp_path):
    with version("today", tmp_path) as today, version("release", tmp_path) as release:
        today.make("city", "desk", "engine")
        set_server = give_own_clock(today, tmp_path / "server-clock")
        set_engine = give_own_clock(release, tmp_path / "engine-clock")
        today.serve("city")
        engine = release.start("-c", DRIVER)
        release.expect(engine, "ready")
        async with mcclient.connect(tmp_path / "desk.mcprofile") as desk:
            await desk.watch_units()

            def is_seen_at(place):
                engine.stdin.write(json.dumps(place).encode() + b"\n")
                release.expect(engine, "reported")
                fix = desk.units["sip:engine@city.example"].fix
                return fix and fix.lat == place[0] and abs(desk.now_s() - fix.time_s) < 60

            for metres, (set_error, error_s) in enumerate(
                ((set_engine, 0), (set_engine, -600), (set_server, 3600), (set_server, -3600))
            ):
                place = north(5000 * metres)
                set_error(error_s)
                while not is_seen_at(place):
                    await asyncio.sleep(0.25)
                call = await desk.start_call(criteria=circle(500, place))
                assert call.matched == 1
            started = (await desk.timeline(call.group_id))[0]
            assert started.time_s == pytest.approx(desk.now_s() - 3600, abs=60)


async def test_a_released_server_does_not_move_the_dispatcher_to_an_alerts_place(tmp_path):
    with version("release", tmp_path) as release:
        release.make("city", "desk")
        release.serve("city")
        async with mcclient.connect(tmp_path / "desk.mcprofile") as desk:
            told = []
            desk.subscribe(told.append)
            await desk.report_location(*LOOP)
            alert = await desk.raise_alert(criteria=circle(500, north(5000)), place=north(5000))
            await eventually(lambda: any(isinstance(each, events.Notice) for each in told))
            with pytest.raises(mcclient.Refused, match="too old"):
                await alert.modify_criteria(alert.criteria, place=north(5100))
            await desk.watch_units()
            assert alert.sent and desk.fix.lat == desk.units[desk.id].fix.lat == LOOP[0]
