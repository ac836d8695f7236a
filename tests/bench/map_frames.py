"""How fast the map draws moving units while a shape is dragged with a live preview."""

import math
import statistics
import time

import numpy as np
from PySide6.QtWidgets import QApplication

from mcclient.criteria import Area, Circle, Fix, Matcher, Population, Unit
from tests.rig import qt
from ui.map.basemap.features import read_tile
from ui.map.editor.drawing import Drawing
from ui.map.units import Mark
from ui.map.view import MapView

ROLES = ("fire", "medic", "police")


def measure(units=10_000, frames=150, corners=0, pan=False, zoom=13, size=(1400, 900)):
    """Frame times in ms. A frame is a mouse move, the preview, new fixes and the repaint.

    Every unit is in view and reports once a second at 30 frames a second. The shape is a circle,
    or a polygon of so many `corners`. With `pan`, the map is dragged instead of the shape.
    """
    qt.application()
    read_tile.cache_clear()
    view = qt.show(MapView(), *size)
    qt.wait_until(lambda: view.settled)
    view.centre_on(41.87, -87.69, zoom, animate=False)
    qt.wait_until(lambda: view.settled)

    chance = np.random.default_rng(1)
    positions = chance.uniform(
        view.camera.lat_lon(0, size[1]), view.camera.lat_lon(size[0], 0), (units, 2)
    )

    def report(rows):
        positions[rows] += chance.normal(0, 1e-4, (len(rows), 2))
        return [
            Unit(
                f"sip:u{row}@city.example", roles=(ROLES[row % 3],), fix=Fix(lat, lon, time.time())
            )
            for row, (lat, lon) in zip(rows.tolist(), positions[rows].tolist(), strict=True)
        ]

    everyone = report(np.arange(units))
    population = Population(everyone)
    view.units.update(everyone)
    shape = _shape(*view.camera.centre, corners)
    members = Matcher(shape, population).select(time.time())
    view.units.set_members([(0, members)])
    view.editor.load(Drawing.of(shape))
    changes = []

    def preview(drawing):
        wanted = Matcher(drawing.criteria, population).select(time.time())
        view.units.mark(Mark.JOINING, wanted - members)
        view.units.mark(Mark.LEAVING, members - wanted)
        changes.append(len(wanted ^ members))

    view.editor.previewed.connect(preview)
    qt.wait_until(lambda: view.settled)
    x, y = (size[0] / 2 - 400 * pan, size[1] / 2)
    qt.press(view, (x, y))
    times_ms = []
    for frame in range(1, frames + 1):
        moved = report(np.arange(frame % 30, units, 30))
        began = time.perf_counter()
        for unit in moved:
            population.update(unit)
        view.units.update(moved)
        qt.move(view, (x + 250 * math.sin(frame / 20), y + 150 * math.sin(frame / 13)))
        QApplication.processEvents()
        times_ms.append((time.perf_counter() - began) * 1000)
    qt.release(view, (x, y))
    view.close()
    assert pan or (len(changes) > frames * 0.9 and max(changes) > 0), "the preview did not run"
    return {
        "frames_per_s": 1000 / statistics.mean(times_ms),
        "frame_p95_ms": float(np.percentile(times_ms, 95)),
    }


def _shape(lat, lon, corners):
    if not corners:
        return Circle(lat, lon, 3000)
    angles = np.linspace(0, math.tau, corners, endpoint=False)
    reach = 0.027 * (1 + 0.15 * np.sin(7 * angles) + 0.02 * np.sin(131 * angles))
    ring = np.column_stack([lon + 1.34 * reach * np.cos(angles), lat + reach * np.sin(angles)])
    line = tuple(map(tuple, ring.tolist()))
    return Area((((*line, line[0]),),))
