"""From `mcclient demo` to a live map: the streets painted, and all the city's units on them."""

import asyncio
import os
import statistics
import tempfile
import time
from pathlib import Path

from tests.bench.isolation import display
from tests.bench.report import Row
from tests.bench.site import Meter
from tests.rig.demo import Demo
from ui.demo.fleet import CITY, COUNTY


async def measure(trial):
    with display() as screen, tempfile.TemporaryDirectory() as cache:
        # Installing compiles the code. Here a first run does, and is not counted.
        env = os.environ | screen | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [await _start(env) for _ in range(2 if trial else 4)][1:]
    live_s, county_s, cores = zip(*runs, strict=True)
    note = f"{min(live_s):.1f} to {max(live_s):.1f} s in {len(runs)}"
    yield Row("From `mcclient demo` to a live map", statistics.median(live_s), "s", ("<=", 5), note)
    yield Row("Until the partner county's units are there too", statistics.median(county_s), "s")
    yield Row("All of the demo's processes afterwards", statistics.median(cores), "cores")


async def _start(env):
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.monotonic()
        with Demo(Path(folder), env) as demo:
            demo.until(lambda view: view["settled"] and view["on_map"] >= len(CITY.units))
            live_s = time.monotonic() - began_s
            demo.until(lambda view: view["on_map"] == len(CITY.units) + len(COUNTY.units))
            county_s, meter = time.monotonic() - began_s, Meter(demo.process.pid)
            await asyncio.sleep(2)
            return live_s, county_s, meter.stop().cores
