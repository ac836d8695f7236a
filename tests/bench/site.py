"""A real server with a crowd beside it, and meters on both."""

import asyncio
import contextlib
import math
import os
import random
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil

from mcclient.internal import sound_of
from server_stub.rules.directory.account import Account
from server_stub.store.accounts import Accounts
from tests.bench.child import child
from tests.bench.crowd import REPORT_S
from tests.bench.lean import Plan
from tests.rig.system import LOOP, System, circle, eventually

_METRES_PER_DEGREE = 111_200
_SPEED_M_S = 10


def east_north(east_m, north_m, of=LOOP):
    lat = of[0] + north_m / _METRES_PER_DEGREE
    return lat, of[1] + east_m / _METRES_PER_DEGREE / math.cos(math.radians(of[0]))


def family(pid):
    process = psutil.Process(pid)
    return [process, *process.children(recursive=True)]


def cpu_s(pid):
    """Of the process and all its children, user and system, to the nanosecond."""
    # Linux's clock ID for a process's CPU time, as clock_getcpuclockid(3) makes it.
    return sum(time.clock_gettime(~each.pid << 3 | 2) for each in family(pid))


def memory_mb(pid):
    """Resident, so that pages which the processes share count once for each."""
    return sum(each.memory_info().rss for each in family(pid)) / 1e6


class Meter:
    """CPU time from its making to `stop`."""

    def __init__(self, pid):
        self._pid = pid
        self._began_s, self._before_s = time.monotonic(), cpu_s(pid)

    def stop(self):
        self.cpu_s = cpu_s(self._pid) - self._before_s
        self.cores = self.cpu_s / (time.monotonic() - self._began_s)
        return self


class Site:
    def __init__(self, system, crowd):
        self.system, self.crowd = system, crowd
        self.chance = random.Random(1)

    @property
    def pid(self):
        return self.system.process.pid

    def meters(self):
        """The server's, and the load generator's."""
        return Meter(self.pid), Meter(self.crowd.pid)

    def enrol(self, prefix, count, *, listens=False, **fields):
        """Plans for so many new users."""
        ids = [self.system.id(f"{prefix}{number}") for number in range(count)]
        with contextlib.closing(self.system.folder.connect()) as db, db.transaction():
            tokens = [Accounts(db).add(Account(id, id[4:].split("@")[0], **fields)) for id in ids]
        return [Plan(id, token, listens=listens) for id, token in zip(ids, tokens, strict=True)]

    async def gather(self, prefix, count, at=None, **fields):
        """Sign in so many listeners who stand still, and return their IDs."""
        plans = self.enrol(prefix, count, listens=True, **fields)
        await self.crowd.sign_in([plan._replace(at=at) for plan in plans])
        return [plan.user for plan in plans]

    def driving(self, plans, side_m):
        """The same plans, spread over a square and moving in all directions."""

        def drive(plan):
            at = east_north(*(self.chance.uniform(-side_m / 2, side_m / 2) for _ in "xy"))
            angle, reach_m = self.chance.uniform(0, math.tau), _SPEED_M_S * REPORT_S
            to = east_north(reach_m * math.cos(angle), reach_m * math.sin(angle), at)
            return plan._replace(at=at, step=(to[0] - at[0], to[1] - at[1]))

        return list(map(drive, plans))

    def area(self, number, side_m, radius_m):
        """Criteria somewhere in the square: circles and polygons of 40 corners by turns."""
        reach_m = side_m / 2 - radius_m
        at = east_north(*(self.chance.uniform(-reach_m, reach_m) for _ in "xy"))
        if number % 2:
            return circle(radius_m, at)
        ring = []
        for corner in range(40):
            angle, out_m = corner * math.tau / 40, radius_m * self.chance.uniform(0.8, 1.2)
            ring.append(east_north(out_m * math.cos(angle), out_m * math.sin(angle), at)[::-1])
        shape = {"area": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}}
        return {"all": [shape, {"not": {"status": "off duty"}}]}


@contextlib.asynccontextmanager
async def server(settings="", name="city.example"):
    with tempfile.TemporaryDirectory() as folder:
        system = System(Path(folder), name, settings=settings, afresh=True)
        system.start()
        try:
            yield system
        finally:
            await system.close()
        assert "Traceback" not in system.log(), system.log()


@contextlib.asynccontextmanager
async def site(settings=""):
    async with server(settings) as system, child("tests.bench.crowd") as crowd:
        await crowd.open(system.port, system.folder.certificate_path.read_text("ascii"))
        yield Site(system, crowd)


async def seated(system, name, env, **fields):
    """A real client on a sound card. Its media process takes the environment as it starts."""
    with mock.patch.dict(os.environ, env):
        me = await system.connect(name, options={"sound_card": True}, **fields)
    await eventually(lambda: me.voice_transport == "udp" and sound_of(me).card)
    return me


async def after(seconds, work):
    await asyncio.sleep(seconds)
    return await work
