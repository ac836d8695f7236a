import time

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QNativeGestureEvent, QPointingDevice
from PySide6.QtWidgets import QApplication

from mcclient.criteria import Circle, Fix, Unit
from tests.rig import qt
from ui import theme
from ui.map.editor.drawing import Drawing
from ui.map.layers.areas import GroupArea
from ui.map.layers.overlays import Pin
from ui.map.units import Mark, Units
from ui.map.view import MapView


def pixels(view, x, y, reach):
    """What is on the screen round a point, once the map has caught up by itself."""
    image = view.screen().grabWindow(view.winId()).toImage()
    rows = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1)
    return rows[y - reach : y + reach + 1, x - reach : x + reach + 1] | 0xFF000000


def shows(view, colour, x, y, reach=10):
    return (pixels(view, x, y, reach) == QColor(colour).rgb()).any()


def test_the_ground_stays_under_the_pointer_when_dragged_and_zoomed(view):
    place = view.camera.lat_lon(200, 200)
    qt.drag(view, (200, 200), (350, 260), steps=2)
    qt.wheel(view, (350, 260), 2)
    qt.wait_until(lambda: view.settled)
    assert view.camera.zoom == 16
    assert view.camera.pixel(*place) == pytest.approx((350, 260), abs=0.01)


def test_keys_buttons_and_a_pinch_move_the_map(view):
    _, lon = view.camera.centre
    qt.click(view.zoom_bar.buttons["in"])
    view.setFocus()
    qt.key(view, Qt.Key.Key_Plus)
    qt.key(view, Qt.Key.Key_Right)
    qt.wait_until(lambda: view.settled)
    assert view.camera.zoom == 17 and view.camera.centre[1] > lon
    at, device = QPointF(400, 300), QPointingDevice.primaryPointingDevice()
    for kind, value in (("ZoomNativeGesture", -0.48), ("EndNativeGesture", 0)):
        kind = getattr(Qt.NativeGestureType, kind)
        QApplication.sendEvent(
            view, QNativeGestureEvent(kind, device, 2, at, at, at, value, QPointF())
        )
    qt.wait_until(lambda: view.settled)
    assert view.camera.zoom == 16


def test_clicks_tell_units_pins_and_the_ground_apart(view, put):
    put("engine", 300, 300)
    pin = Pin(*view.camera.lat_lon(500, 300), "Hydrant")
    view.set_pins("messages", [pin])
    units, pins, ground = map(qt.record, (view.unit_clicked, view.pin_clicked, view.map_clicked))
    menus = qt.record(view.menu_requested)
    qt.click(view, (304, 297), modifiers=Qt.KeyboardModifier.ShiftModifier)
    qt.click(view, (500, 280))
    qt.click(view, (200, 450))
    qt.click(view, (300, 300), Qt.MouseButton.RightButton)
    assert (units, pins, ground) == ([("engine", True)], [pin], [view.camera.lat_lon(200, 450)])
    assert [menu[1] for menu in menus] == ["engine"]


@pytest.mark.parametrize("pin_y", [320, 345], ids=["its head", "its text"])
def test_a_units_name_moves_out_from_under_a_pin(view, put, pin_y):
    qt.wait_until(lambda: view.settled)
    put("Engine 4", 300, 300)
    qt.wait_until(lambda: shows(view, theme.DARK.unit, 300, 300) and view.settled)
    left = pixels(view, 260, 300, 6)
    view.set_pins("tour", [Pin(*view.camera.lat_lon(370, pin_y), "Warehouse fire")])
    qt.wait_until(lambda: (pixels(view, 260, 300, 6) != left).any())


def test_a_map_that_is_not_editable_draws_nothing():
    view = qt.show(MapView(editable=False), 300, 200)
    qt.key(view, Qt.Key.Key_C)
    qt.drag(view, (100, 100), (150, 100))
    assert view.editor.drawing == Drawing()


@pytest.mark.parametrize("name", theme.THEMES)
def test_states_show_in_their_colours_in_each_theme(view, put, name):
    for x, unit in enumerate(("idle", "member", "emergency", "joining"), 1):
        put(unit, 150 * x, 300)
    view.units.set_members([(1, ["member", "emergency"])])
    view.units.mark(Mark.EMERGENCY, ["emergency"])
    view.units.mark(Mark.JOINING, ["joining"])
    theme.apply(name)
    colours = theme.THEMES[name]
    wanted = {150: colours.unit, 300: colours.hue(1), 450: colours.emergency, 600: colours.hue(0)}
    qt.wait_until(lambda: all(shows(view, colour, x, 300) for x, colour in wanted.items()))
    assert not any(shows(view, colours.emergency, x, 300) for x in (150, 300, 600))


def test_a_unit_goes_grey_by_the_time_of_its_fix_with_no_further_news(view, put):
    view.units.set_members([(0, ["engine"])])
    put("engine", 300, 300)
    qt.wait_until(lambda: shows(view, theme.DARK.hue(0), 300, 300))
    qt.wait_until(lambda: view.settled)
    view.units.stale_after_s = 0.1
    qt.wait_until(lambda: shows(view, theme.DARK.faint, 300, 300))


def test_a_crowd_becomes_dots_then_a_cluster_that_hides_no_emergency(view, put):
    for i in range(1200):
        put(f"u{i}", 100 + i % 40 * 15, 100 + i // 40 * 14)
    view.units.set_members([(1, ["u615"])])
    view.units.mark(Mark.EMERGENCY, ["u0"])
    qt.wait_until(lambda: shows(view, theme.DARK.hue(1), 325, 310, reach=1))
    assert not shows(view, theme.DARK.hue(1), 325, 320, reach=4)
    view.centre_on(*view.camera.centre, 10.5, animate=False)
    qt.wait_until(lambda: view.settled and shows(view, theme.DARK.emergency, 387, 291))
    clicks = qt.record(view.unit_clicked)
    qt.click(view, (408, 305))
    qt.wait_until(lambda: view.camera.zoom > 14)
    assert clicks == []


def test_hovering_shows_a_tip_and_inspecting_shows_the_trail(view, put):
    put("engine", 200, 300)
    put("engine", 400, 300, roles=("<b>fire</b>",))
    qt.wait_until(lambda: shows(view, theme.DARK.unit, 400, 300) and view.settled)
    ground = pixels(view, 300, 300, 0)
    qt.move(view, (401, 301))
    qt.wait_until(lambda: (pixels(view, 422, 350, 1) == QColor(theme.DARK.panel).rgb()).all())
    view.inspect("engine")
    qt.wait_until(lambda: (pixels(view, 300, 300, 0) != ground).all())


def test_the_outline_on_the_air_stays_while_the_draft_differs(view):
    on_air = Circle(*view.camera.centre, 360)
    qt.wait_until(lambda: view.settled)
    bare = pixels(view, 299, 300, 8)
    view.set_groups([GroupArea("Fire", 0, on_air, edited=True)])
    view.editor.load(Drawing.of(on_air))
    qt.drag(view, (400, 300), (600, 300))
    qt.wait_until(lambda: view.settled)
    assert (pixels(view, 299, 300, 8) != bare).any()
    view.set_groups([GroupArea("Fire", 0, view.editor.drawing.criteria, edited=True)])
    qt.wait_until(lambda: (pixels(view, 299, 300, 8) == bare).all())


def test_units_either_side_of_180_degrees_are_shown_together(view):
    fixes = [Fix(-17, 179.99, time.time()), Fix(-17, -179.99, time.time())]
    view.units.update(Unit(str(fix.lon), fix=fix) for fix in fixes)
    view.show_units(animate=False)
    west, east = (view.camera.pixel(fix.lat, fix.lon)[0] for fix in fixes)
    assert 0 < west < 200 and 600 < east < 800


def test_dropped_area_files_are_passed_on(view, tmp_path):
    dropped = qt.record(view.files_dropped)
    qt.drop_files(view, tmp_path / "flood zone.kml")
    assert dropped == [[tmp_path / "flood zone.kml"]]


def test_marks_and_trails_stay_with_their_unit_as_others_come_and_go():
    units = Units()
    units.mark(Mark.TALKING, ["u99"])
    units.update(Unit(f"u{i}", fix=Fix(0, i, 0)) for i in range(100))
    for lat in range(1, 60):
        units.update([Unit("u99", fix=Fix(lat, 99, 0, fixed=True))])
    units.remove(["u3"])
    units.update([Unit("u4"), Unit("new", fix=Fix(0, 0, 1000))])
    row, marks = units.row("u99"), units.marks(1000)
    assert (marks[row], marks[units.row("u5")], marks[units.row("new")]) == (
        Mark.TALKING,
        Mark.STALE,
        0,
    )
    assert units.row("u4") is None and len(units.trail(units.row("new"))) == 1
    trail = units.trail(row)
    assert len(trail) == 40 and (np.diff(trail[:, 1]) < 0).all()
