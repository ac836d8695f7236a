"""A city of moving units in live criteria groups, and what real clients meet inside it."""

import asyncio
import contextlib
import itertools
import math
import subprocess
import threading
import time

import numpy as np

from mcclient import Fix, FloorState
from tests.bench.crowd import REPORT_S
from tests.bench.isolation import running
from tests.bench.pairs import microphone_open
from tests.bench.report import Row, percentile
from tests.bench.site import east_north, memory_mb, seated, site
from tests.rig.sound import RAW, SoundRig
from tests.rig.system import circle, eventually, tone

_SIDE_M, _RADIUS_M = 20_000, 800
_DISPATCHERS = 10
# Outside the town, so that these calls' members are known exactly.
_YARD, _DEPOT_A, _DEPOT_B, _NOWHERE = (east_north(n * 3000, 20_000) for n in range(4))
_YARD_UNITS = 20
_CATCH_UP_S = 0.5
"""Emptying every socket stalls the generator, which then sends its overdue fixes all at once."""


async def measure(trial):
    units, groups, seconds = (400, 10, 5) if trial else (10_000, 100, 20)
    presses, entries, swaps = (30, 10, 2) if trial else (300, 60, 6)
    async with site() as here:
        await here.gather("yard", _YARD_UNITS, at=_YARD)
        idle_ms = await _press(here, presses)
        yield Row("Press to floor granted, idle, p99", percentile(idle_ms, 99), "ms", ("<=", 10))
        small, _ = await _fill(here, units // 10, groups, seconds)
    async with site() as here:
        await here.gather("yard", _YARD_UNITS, at=_YARD)
        large, depots = await _fill(here, units, groups, seconds)
        name = f"{units:,} units, {groups} groups"
        yield Row(f"{name}: server CPU", large["server CPU"][0], "cores", ("<", 1), large["load"])
        yield Row(f"{name}: server memory", large["server memory"][0], "MB", ("<", 1000))
        yield Row(f"{name}: the load generator's CPU", large["generator"], "cores")
        for what in ("time to sign in", "server CPU", "server memory"):
            (few, unit), (many, _) = small[what], large[what]
            note = f"{few:.3g} to {many:.3g} {unit}"
            yield Row(
                f"{units // 10:,} to {units:,} units: {what}", many / few, "x", ("<=", 10), note
            )

        yield _timed("press to floor granted", await _press(here, presses), 99, 50)
        yield _timed("a fix that enters an area, to sound", await _enter(here, entries), 95, 150)
        times_ms, gap_ms = await _swap(here, depots, swaps)
        name = f"{len(depots[0])} members swapped for {len(depots[1])}"
        yield _timed(f"{name}, until all is done", times_ms, 100, 300)
        yield Row("Under that load: longest gap in the speech meanwhile", gap_ms, "ms", ("<=", 60))
        assert (await here.crowd.census())["connected"] == units, "units were cut off"


def _timed(what, times_ms, rank, limit_ms):
    name = f"Under that load: {what}, {'worst' if rank == 100 else f'p{rank}'}"
    note = f"median {percentile(times_ms, 50):.3g} ms of {len(times_ms)}"
    return Row(name, percentile(times_ms, rank), "ms", ("<=", limit_ms), note)


async def _fill(here, units, groups, seconds):
    """Every dispatcher talks all the time, in each of their calls in turn, and one has a map."""
    crowd, parked = here.crowd, units // 20
    drivers = here.enrol("unit", units - 2 * parked - _YARD_UNITS - _DISPATCHERS)
    began_s = time.monotonic()
    await crowd.sign_in(here.driving(drivers, _SIDE_M))
    depots = await here.gather("a", parked, _DEPOT_A), await here.gather("b", parked, _DEPOT_B)
    sign_in_s = time.monotonic() - began_s
    dispatchers = await here.gather("dispatch", _DISPATCHERS, _NOWHERE, dispatcher=True)
    await crowd.watch_units(dispatchers[0])
    for place, user in enumerate(dispatchers):
        areas = [here.area(n, _SIDE_M, _RADIUS_M) for n in range(groups // _DISPATCHERS)]
        calls = [await crowd.start_call(user, criteria=area) for area in areas]
        await crowd.keep_talking(user, calls, 4, place * 0.403)
    await asyncio.sleep(REPORT_S)
    before, (server, generator) = await crowd.census(), here.meters()
    await asyncio.sleep(seconds)
    now = await crowd.census()
    per_s = (now["reports"] - before["reports"]) / seconds
    assert per_s > 0.97 * units / REPORT_S, f"the generator managed only {per_s:.0f} fixes a second"
    return {
        "time to sign in": (sign_in_s, "s"),
        "server CPU": (server.stop().cores, "cores"),
        "server memory": (memory_mb(here.pid), "MB"),
        "generator": generator.stop().cores,
        "load": f"{per_s:,.0f} fixes a second, {now['memberships']:,} members",
    }, depots


async def _press(here, count):
    """As the app does it: through the media process, with the microphone open."""
    with SoundRig() as rig:
        me = await seated(here.system, "presser", rig.env(), dispatcher=True)
        call = await me.start_call(criteria=circle(500, _YARD))
        await microphone_open(me)
        times_ms = []
        for _ in range(count):
            await asyncio.sleep(here.chance.uniform(0.01, 0.04))
            began_s = time.perf_counter()
            await call.request_floor()
            times_ms.append(1000 * (time.perf_counter() - began_s))
            call.burst.cancel()
            await eventually(lambda: call.floor is FloorState.IDLE)
        await call.release()
        await here.system.sign_out(me)
    return times_ms


@contextlib.asynccontextmanager
async def _speech(here, criteria):
    """A dispatcher who talks without a pause in a new call."""
    me = await here.system.connect("talker", dispatcher=True)
    call = await me.start_call(criteria=criteria)
    talking = asyncio.create_task(call.talk(tone(55)))
    await eventually(lambda: call.floor is FloorState.GRANTED)
    yield call
    assert not talking.done(), "the speech ended early"
    talking.cancel()
    await call.release()
    await here.system.sign_out(me)


class _Ear:
    """Notes when the virtual loudspeaker's recording turns loud."""

    def __init__(self, tape):
        self.loud_since_s = None
        threading.Thread(target=self._listen, args=(tape,), daemon=True).start()

    def _listen(self, tape):
        with contextlib.suppress(ValueError):  # The tape has been closed.
            while block := tape.read(480):
                is_loud = np.frombuffer(block, "<i2").max() > 300
                self.loud_since_s = (self.loud_since_s or time.perf_counter()) if is_loud else None


async def _enter(here, count):
    record = ["parec", "--device=ear.monitor", "--channels=1", *RAW]
    with SoundRig() as rig, running(record, env=rig.env(), stdout=subprocess.PIPE) as recorder:
        ear, times_ms = _Ear(recorder.stdout), []
        me = await seated(here.system, "walker", rig.env(sink="ear"), at=_NOWHERE)
        async with _speech(here, circle(500, _YARD)):
            for _ in range(count):
                await asyncio.sleep(here.chance.uniform(0.1, 0.2))
                assert ear.loud_since_s is None, "there is sound outside the area"
                began_s = time.perf_counter()
                me.report_fix(Fix(*_YARD, me.now_s()))
                times_ms.append(1000 * (await eventually(lambda: ear.loud_since_s) - began_s))
                await me.report_location(*_NOWHERE)
                await eventually(lambda: not me.calls and ear.loud_since_s is None)
        await here.system.sign_out(me)
    return times_ms


async def _swap(here, depots, count):
    """Done: all leavers are told, all newcomers have voice, and the dispatcher's list is right."""
    stayer = await here.system.connect("stayer")
    arrivals_s, times_ms, gaps_ms = [], [], []
    stayer.tap_voice(lambda _: arrivals_s.append(time.time()))
    areas = [{"any": [circle(500, at), {"user": stayer.id}]} for at in (_DEPOT_A, _DEPOT_B)]
    async with _speech(here, areas[0]) as call:
        await asyncio.sleep(1.5)
        for turn in range(1, count + 1):
            leavers, newcomers = depots[1 - turn % 2], depots[turn % 2]
            wanted = {*newcomers, stayer.id, call.initiator}
            await here.crowd.put_off_reading(_CATCH_UP_S + 1)
            await asyncio.sleep(_CATCH_UP_S)
            began_s = time.time()
            await call.modify_criteria(areas[turn % 2])
            await eventually(lambda wanted=wanted: call.participants == wanted)
            listed_s = time.time()
            await asyncio.sleep(2)
            told_s = await here.crowd.dismissed_at(leavers)
            hearing_s = await here.crowd.hearing_since(newcomers)
            ends_s = [at if at > began_s else math.inf for at in (*told_s, *hearing_s, listed_s)]
            times_ms.append(1000 * (max(ends_s) - began_s))
            during = [at for at in arrivals_s if at > began_s - 0.1]
            times = [began_s - 0.1, *during, time.time()]
            gaps_ms += [1000 * (later - at) for at, later in itertools.pairwise(times)]
    return times_ms, max(gaps_ms)
