import asyncio
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager, closing, contextmanager, suppress

import pytest

from mcclient.position import open_source
from tests.rig.geo import drive, mutations, sentence


class Listener:
    def __init__(self):
        self.fixes, self.statuses = [], []

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.01)

    async def hears(self, words):
        await self.until(lambda: any(words in s.text and not s.ok for s in self.statuses))
        self.statuses.clear()

    async def gets(self, count):
        self.fixes.clear()
        await self.until(lambda: len(self.fixes) >= count)
        return self.fixes


@asynccontextmanager
async def listening(spec, **settings):
    listener = Listener()
    source = open_source(spec, listener.statuses.append)
    vars(source).update(retry_s=0.05, **settings)

    async def collect():
        async for fix in source:
            listener.fixes.append(fix)

    task = asyncio.create_task(collect())
    try:
        yield listener
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def assert_on_the_drive(fix):
    assert (fix.lat, fix.lon) == pytest.approx((48.11, -11.5), abs=0.03)
    assert fix.time_s == pytest.approx(time.time(), abs=120)


@contextmanager
def gpsfake(log, port):
    # gpsfake needs the system's Python, and starts gpsd as its own child.
    command = [
        "/usr/bin/python3",
        shutil.which("gpsfake"),
        "-q",
        "-P",
        str(port),
        "-c",
        "0.02",
        log,
    ]
    environment = os.environ | {
        "PATH": os.environ["PATH"] + ":/usr/sbin",
        "TMPDIR": str(log.parent),
    }
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        command, env=environment, stdout=quiet, stderr=quiet, start_new_session=True
    )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        # gpsfake names the daemon's shared memory after its port, and nothing removes it.
        subprocess.run(["ipcrm", "-M", f"0x4770{port:04X}"], stderr=quiet)


@pytest.mark.skipif(not shutil.which("gpsfake"), reason="gpsd and gpsfake are not installed")
async def test_real_gpsd_may_start_late_stop_and_come_back(tmp_path):
    log = tmp_path / "drive.nmea"
    log.write_text("".join(drive(600)))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    async with listening(f"gpsd:127.0.0.1:{port}") as listener:
        for _ in range(2):
            await listener.hears("Cannot reach gpsd")
            with gpsfake(log, port):
                fixes = await listener.gets(6)
                assert_on_the_drive(fixes[-1])
                assert fixes[-1].lat > fixes[0].lat and listener.statuses[-1].ok
                assert any(fix.speed_kmh == pytest.approx(18.52, abs=0.01) for fix in fixes)
                listener.statuses.clear()


async def test_damaged_reports_from_gpsd_give_possible_fixes_or_none():
    report = b'{"class":"TPV","mode":3,"lat":48.1,"lon":-11.5,"eph":4,"speed":5.1,"track":90}'
    last = b'{"class":"TPV","mode":3,"lat":-33.25,"lon":151.25}\n'

    async def serve(reader, writer):
        with closing(writer):
            for line in mutations(report, random.Random(7), 400):
                writer.write(line + b"\n")
                await asyncio.sleep(0)
            writer.write(last)
            await reader.read()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        _, port = server.sockets[0].getsockname()
        async with listening(f"gpsd:127.0.0.1:{port}") as listener:
            seen = listener.fixes
            await listener.until(lambda: seen and seen[-1].lat == -33.25)
    assert len(seen) > 10
    assert all(abs(fix.lat) <= 90 and abs(fix.lon) <= 180 for fix in seen)
    assert all(0 <= (fix.heading_deg or 0) <= 360 and (fix.speed_kmh or 0) >= 0 for fix in seen)


async def test_gpsd_repeating_itself_or_falling_silent_gives_no_fresh_fix():
    report = b'{"class":"TPV","mode":3,"time":"2024-03-23T12:00:00Z","lat":48.1,"lon":-11.5}\n'
    writers = []

    async def serve(reader, writer):
        writers.append(writer)
        if len(writers) == 1:
            writer.write(b'nonsense\n{"class":"TPV","mode":1,"lat":90,"lon":0}\n')
        writer.write(report)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        async with listening(f"gpsd:127.0.0.1:{port}", silence_s=0.1) as listener:
            await listener.until(lambda: listener.fixes)
            await listener.hears("waiting for a fix")
            await listener.hears("does not answer")
            await listener.until(lambda: len(writers) > 2)
        for writer in writers:
            writer.close()
    assert [fix.lat for fix in listener.fixes] == [48.1]


@asynccontextmanager
async def plugged_in(link, moments, baud=None):
    """A receiver on a pseudo-terminal. At any rate but its own, it is heard as noise."""
    import termios

    master, slave = os.openpty()
    os.set_blocking(master, False)
    link.symlink_to(os.ttyname(slave))

    async def transmit():
        for moment in moments:
            right_rate = not baud or termios.tcgetattr(slave)[4] == getattr(termios, f"B{baud}")
            for piece in (moment[:30], moment[30:]):
                with suppress(BlockingIOError):
                    os.write(master, piece.encode() if right_rate else b"\xf8\x80$\x00")
                await asyncio.sleep(0.05)

    task = asyncio.create_task(transmit())
    try:
        yield
    finally:
        task.cancel()
        link.unlink()
        os.close(master)
        os.close(slave)


needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@needs_pty
async def test_a_serial_receiver_may_be_unplugged_and_plugged_in_again(tmp_path):
    link = tmp_path / "gps"
    no_fix = sentence("GPGGA,235946,8960.0,N,00000.0,E,0,0,,137,M,13,M,,")
    async with listening(f"serial:{link}@4800") as listener:
        await listener.hears("not plugged in")
        async with plugged_in(link, [no_fix] * 600):
            await listener.hears("waiting for a fix")
        assert not listener.fixes
        await listener.hears("Cannot read")
        async with plugged_in(link, drive(600)):
            fix = (await listener.gets(2))[-1]
        assert_on_the_drive(fix)
        assert (fix.speed_kmh, fix.heading_deg) == (18.52, 0)


@needs_pty
async def test_the_baud_rate_is_found(tmp_path):
    link = tmp_path / "gps"
    async with plugged_in(link, drive(600), 9600), listening(f"serial:{link}", listen_s=0.5) as gps:
        assert_on_the_drive((await gps.gets(1))[0])


async def test_a_replay_happens_now_works_out_the_motion_and_ends(tmp_path):
    points = "".join(
        f'<trkpt lat="0.01" lon="{i / 1000}"><time>2020-01-01T00:00:{i}0Z</time></trkpt>'
        for i in range(4)
    )
    (tmp_path / "walk.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    source = open_source(tmp_path / "walk.gpx", replay_pace=200)
    start_s = time.time()
    fixes = [fix async for fix in source]
    assert [fix.lon for fix in fixes] == [0, 0.001, 0.002, 0.003]
    assert (fixes[-1].speed_kmh, fixes[-1].heading_deg) == (40.1, 90)
    assert fixes[0].time_s >= start_s and source.status == (False, "The replay has ended")


@pytest.mark.parametrize(
    ("spec", "advice"),
    [
        ("gpsd:localhost:99999", "gpsd:HOST:PORT"),
        ("gpsd:bad..name", "gpsd:HOST:PORT"),
        ("serial:", "serial:DEVICE"),
        ("serial:COM3@fast", "DEVICE@BAUD"),
        ("nowhere.gpx", "no such file"),
    ],
)
def test_a_bad_spec_is_refused_at_once(spec, advice):
    with pytest.raises(ValueError, match=advice):
        open_source(spec)


async def test_a_receivers_zero_zero_is_no_fix_and_its_other_fixes_are_measured(tmp_path):
    points = "".join(f'<trkpt lat="{lat}" lon="0"/>' for lat in (1, 0, 1.001))
    (tmp_path / "walk.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    fixes = [fix async for fix in open_source(tmp_path / "walk.gpx", replay_pace=200)]
    assert [(fix.lat, fix.measured) for fix in fixes] == [(1, True), (1.001, True)]
