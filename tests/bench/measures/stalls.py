"""How long others wait for signalling while the server does its heaviest work."""

import asyncio
import contextlib
import sqlite3
import time

from tests.bench.child import child
from tests.bench.report import Row
from tests.bench.site import Site, server, site
from tests.rig.system import LOOP, boundary, eventually, north, pair

_SETTINGS = "[limits]\nrequests_per_s = 1e6\n"
_OLD_ENTRIES = """
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
INSERT INTO timeline (time_s, group_id, group_name, kind, user, name, text)
SELECT ? + i, 'sip:g' || (i % 5000) || '@city.example', 'Fire', 'join', 'u', 'u', 'joined' FROM n
"""


async def measure(trial):
    corners, entries, units = (3000, 5000, 50) if trial else (240_000, 2_000_000, 10_000)
    for part in (_boundaries(corners), _purge(entries), _disconnection(units)):
        async for row in part:
            yield row


@contextlib.asynccontextmanager
async def _probed(system):
    """Gives what makes a row of the longest wait since the last. The probe has its own process."""
    async with child("tests.bench.crowd") as crowd:
        await crowd.open(system.port, system.folder.certificate_path.read_text("ascii"))
        (user,) = await Site(system, crowd).gather(f"probe-{system.process.pid}-", 1)
        await crowd.start_probing(user, system.process.pid)

        async def row(name):
            await asyncio.sleep(0.5)
            wait_ms, cpu_ms = await crowd.longest_wait_ms()
            return Row(name, wait_ms, "ms", ("<=", 100), f"{cpu_ms:.0f} ms of the server's CPU")

        yield row


async def _boundaries(corners):
    about = f"A boundary of {corners:,} corners"
    async with server(_SETTINGS) as city, server(_SETTINGS, "county.example") as county:
        me = await city.connect("dispatch", dispatcher=True)
        unit = await city.connect("unit", at=LOOP)
        async with _probed(city) as row:
            yield await row("An idle server")
            call = await me.start_call(criteria=boundary(corners))
            await unit.report_location(*north(50_000))
            yield await row(f"{about}: a call, and a unit leaves it")
            await unit.report_location(*LOOP)
            await call.modify_criteria(boundary(corners - 1))
            yield await row(f"{about}: an edit")
            await me.save_label("County", boundary(corners))
            await city.connect("second", dispatcher=True)
            yield await row(f"{about}: a label, and a dispatcher signs in")
        await city.sign_out_all()
        city.kill()
        city.start()
        async with _probed(city) as row, _probed(county) as partners_row:
            unit = await city.connect("unit", at=LOOP)
            await eventually(lambda: unit.calls)
            await unit.report_location(*north(50_000))
            yield await row(f"{about}: its first use after a restart")
            theirs = await county.connect("unit", at=LOOP)
            await pair(city, county)
            await eventually(lambda: theirs.calls)
            yield await row(f"{about}: offering it to a partner")
            yield await partners_row(f"{about}: at that partner")


async def _purge(entries):
    async with server(_SETTINGS) as system:
        system.stop()
        with contextlib.closing(sqlite3.connect(system.folder.path / "server.sqlite")) as db:
            with db:
                db.execute(_OLD_ENTRIES, (entries, time.time() - 200 * 86_400))
            system.start()
            async with _probed(system) as row:
                while db.execute("SELECT 1 FROM timeline LIMIT 1").fetchall():
                    await asyncio.sleep(0.5)
                yield await row(f"A purge of {entries:,} timeline entries")


async def _disconnection(units):
    async with site(_SETTINGS) as here, _probed(here.system) as row:
        side_m = 200 * units**0.5
        (desk,) = await here.gather("desk", 1, dispatcher=True)
        plans = here.driving(here.enrol("unit", units), side_m)
        await asyncio.sleep(units / 5000)  # For the server to read the new accounts.
        await here.crowd.sign_in(plans)
        for number in range(max(1, units // 100)):
            await here.crowd.start_call(desk, criteria=here.area(number, side_m, side_m / 25))
        yield await row(f"{units:,} units are added, sign in, and are called")
        await asyncio.sleep(3)
        yield await row(f"{units:,} moving units")
        await here.crowd.drop([plan.user for plan in plans], politely=False)
        await asyncio.sleep(12)
        yield await row("All of them lose their connections at once")
