import math
import random

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QShortcut

from mcclient.criteria import (
    All,
    Area,
    Circle,
    Corridor,
    Fix,
    Matcher,
    Near,
    Nearest,
    Not,
    Population,
    Role,
    Unit,
    parse,
    to_json,
)
from tests.rig import qt
from ui.map.editor.drawing import Drawing
from ui.map.editor.editor import Tool
from ui.map.editor.handles import HandleKind

CTRL, RIGHT = Qt.KeyboardModifier.ControlModifier, Qt.MouseButton.RightButton
SQUARE = [(200, 200), (400, 200), (400, 400), (200, 400)]
KEYS = "C C P P O A N L V X Return Escape Delete BracketLeft"
STEPS = 250

pytestmark = pytest.mark.usefixtures("no_streets")


def choose(view, tool):
    qt.click(view.tool_bar.buttons[tool])


def admits(view, x, y):
    """By the server's own reading of what was drawn."""
    criteria = parse(to_json(view.editor.drawing.criteria))
    unit = Unit("probe", fix=Fix(*view.camera.lat_lon(x, y), 0))
    return Matcher(criteria, Population([unit])).select(0) == {"probe"}


def circle(view, centre=(400, 300), edge=(500, 300)):
    choose(view, "circle")
    qt.drag(view, centre, edge)


def polygon(view, corners=SQUARE):
    choose(view, "polygon")
    for corner in corners:
        qt.click(view, corner)
    qt.key(view, Qt.Key.Key_Return)


def handle(view, kind):
    return next(each.at for each in view.editor.handles() if each.kind is kind)


def corner_count(view):
    return len(view.editor.drawing.added[0].polygons[0][0]) - 1


def test_one_drag_draws_a_circle_with_previews_and_then_one_edit(view):
    previews, edits = qt.record(view.editor.previewed), qt.record(view.editor.edited)
    circle(view)
    radii = [each.criteria.radius_m for each in previews]
    assert len(radii) >= 3 and radii == sorted(radii)
    [drawn] = [each.criteria for each in edits]
    assert view.camera.pixel(drawn.lat, drawn.lon) == pytest.approx((400, 300), abs=0.1)
    assert drawn.radius_m == 360
    assert view.editor.tool is Tool.SELECT


def test_a_circle_is_moved_from_inside_and_resized_from_any_part_of_its_edge(view):
    circle(view)
    qt.drag(view, (370, 330), (270, 330))
    assert admits(view, 210, 300) and not admits(view, 410, 300)
    qt.drag(view, (300, 401), (300, 450))
    assert admits(view, 300, 160) and not admits(view, 300, 140)


def test_a_drag_outside_the_shape_or_within_one_that_fills_the_view_pans(view):
    circle(view)
    for zoom in (15, 18.5):
        view.centre_on(*view.camera.centre, zoom, animate=False)
        before, centre = view.editor.drawing, view.camera.centre
        qt.drag(view, (100, 500), (130, 500))
        assert view.editor.drawing == before and view.camera.centre != centre


def test_escape_abandons_a_drag_and_takes_back_its_preview(view):
    circle(view)
    before = view.editor.drawing
    previews, edits = qt.record(view.editor.previewed), qt.record(view.editor.edited)
    shortcuts = qt.record(QShortcut(Qt.Key.Key_Escape, view).activated)
    qt.drag(view, (400, 300), (600, 300), let_go=False)
    qt.key(view, Qt.Key.Key_Escape)
    qt.move(view, (620, 300))
    qt.release(view, (620, 300))
    assert previews[0] != before == previews[-1] == view.editor.drawing
    assert edits == shortcuts == []


@pytest.mark.parametrize("ending", ["enter", "double click", "first corner", "right click"])
def test_a_polygon_is_clicked_out(view, ending):
    choose(view, "polygon")
    for corner in SQUARE[:3]:
        qt.move(view, corner)
        qt.click(view, corner)
    (qt.double_click if ending == "double click" else qt.click)(view, SQUARE[3])
    if ending == "enter":
        qt.key(view, Qt.Key.Key_Return)
    elif ending == "first corner":
        qt.click(view, SQUARE[0])
    elif ending == "right click":
        qt.click(view, (600, 500), RIGHT)
    assert not view.editor.busy and corner_count(view) == 4
    assert admits(view, 205, 395) and not admits(view, 195, 395)
    assert view.editor.active_corner is None


def test_a_polygon_with_no_ground_is_refused_and_can_be_continued(view):
    polygon(view, SQUARE[:2])
    assert "another corner" in view.notice and view.editor.drawing.criteria is None
    qt.click(view, SQUARE[2])
    qt.key(view, Qt.Key.Key_Return)
    assert corner_count(view) == 3


def test_a_freehand_loop_becomes_a_polygon_of_few_corners(view):
    choose(view, "polygon")
    qt.drag(view, *SQUARE, (200, 215), steps=10)
    assert corner_count(view) <= 5 and admits(view, 300, 300)


def test_corners_are_moved_added_and_deleted(view):
    polygon(view)
    qt.drag(view, (400, 400), (500, 500))
    assert admits(view, 450, 450)
    qt.drag(view, (300, 200), (300, 100))
    assert corner_count(view) == 5 and admits(view, 300, 130)
    qt.click(view, (300, 100))
    qt.key(view, Qt.Key.Key_Delete)
    assert corner_count(view) == 4 and not admits(view, 300, 130)
    qt.double_click(view, (500, 500))
    assert corner_count(view) == 3
    qt.click(view, (200, 200), RIGHT)
    assert corner_count(view) == 3 and "needs that corner" in view.notice


def test_a_corridor_follows_its_line_and_is_widened_by_its_handle(view):
    choose(view, "corridor")
    qt.click(view, (100, 300))
    qt.click(view, (500, 300))
    qt.double_click(view, (500, 500))
    assert isinstance(view.editor.drawing.criteria, Corridor)
    assert admits(view, 505, 450) and not admits(view, 300, 340)
    qt.drag(view, handle(view, HandleKind.WIDTH), (200, 250))
    assert admits(view, 300, 345) and not admits(view, 300, 355)


def test_a_circle_round_a_unit_follows_it(view, put):
    put("engine", 300, 300)
    choose(view, "near")
    qt.drag(view, (302, 301), (400, 300))
    assert view.editor.drawing.criteria == Near("engine", 360)
    put("engine", 350, 400)
    assert handle(view, HandleKind.RADIUS) == pytest.approx((451, 400), abs=1)


def test_nearest_is_placed_by_a_click_and_counted_with_its_buttons(view):
    choose(view, "nearest")
    qt.click(view, (300, 300))
    qt.double_click(view, handle(view, HandleKind.MORE))
    qt.click(view, handle(view, HandleKind.MORE))
    qt.click(view, handle(view, HandleKind.FEWER))
    nearest = view.editor.drawing.criteria
    assert isinstance(nearest, Nearest) and nearest.count == 5


def test_areas_are_added_and_cut_out_and_undone(view):
    circle(view)
    circle(view, (200, 300), (260, 300))
    qt.key(view, Qt.Key.Key_X)
    qt.drag(view, (400, 300), (430, 300))
    assert [admits(view, x, 300) for x in (200, 280, 330, 400)] == [True, False, True, False]
    qt.key(view, Qt.Key.Key_Z, CTRL)
    assert admits(view, 400, 300)
    qt.key(view, Qt.Key.Key_Y, CTRL)
    assert not admits(view, 400, 300)
    qt.click(view, (200, 320))
    qt.key(view, Qt.Key.Key_Delete)
    assert not admits(view, 200, 300) and admits(view, 330, 300)


def test_cutting_from_nothing_is_refused(view):
    choose(view, "cut")
    qt.drag(view, (400, 300), (430, 300))
    assert view.editor.drawing == Drawing() and "Draw an area first" in view.notice


def test_a_running_groups_criteria_keep_their_filters_when_reshaped(view):
    lat, lon = view.camera.centre
    rest = (Not(Circle(lat, lon + 0.01, 50)), Role("fire"))
    view.editor.load(Drawing.of(All((Circle(lat, lon, 300), *rest))))
    qt.drag(view, handle(view, HandleKind.RADIUS), (540, 300))
    assert view.editor.drawing.criteria == All((Circle(lat, lon, 500), *rest))


def test_the_keyboard_alone_draws_and_sizes_a_circle(view):
    view.setFocus()
    for key in (Qt.Key.Key_C, Qt.Key.Key_Return, Qt.Key.Key_BracketRight):
        qt.key(view, key)
    assert view.editor.drawing.criteria.radius_m == 620 and admits(view, 400, 300)


def test_the_keyboard_alone_draws_a_polygon_and_a_circle_round_a_unit(view, put):
    keys = Qt.Key
    put("engine", 400, 300)
    view.setFocus()
    for key in (keys.Key_A, keys.Key_Return, keys.Key_P, keys.Key_Return):
        qt.key(view, key)
    for arrow in (keys.Key_Right, keys.Key_Down):
        qt.key(view, arrow)
        qt.wait_until(lambda: view.settled)
        qt.key(view, keys.Key_Return)
    assert view.editor.busy
    qt.key(view, keys.Key_Return)
    around, polygon = view.editor.drawing.added
    assert around == Near("engine", 500) and not view.editor.busy
    assert len(set(polygon.polygons[0][0])) == 3


def test_shapes_drawn_after_a_full_turn_of_the_world_have_normal_longitudes(view):
    view.centre_on(-17, 180, 3, animate=False)
    start = view.camera.x
    for _ in range(4):
        qt.drag(view, (700, 500), (188, 500), steps=1)
    assert view.camera.x == pytest.approx(start + 1)
    polygon(view, [(300, 200), (500, 200), (500, 400), (300, 400)])
    lons = [lon for lon, _ in view.editor.drawing.criteria.polygons[0][0]]
    assert sorted({round(lon) for lon in lons}) == [-162, 162]
    assert admits(view, 400, 300) and not admits(view, 600, 300)
    qt.drag(view, (350, 250), (500, 250))
    assert admits(view, 600, 300) and not admits(view, 400, 300)


def test_a_huge_shape_is_previewed_roughly_and_edited_exactly(view):
    lat, lon = view.camera.centre
    turns = [math.tau * i / 20_000 for i in range(20_000)]
    ring = tuple((lon + 0.005 * math.cos(t), lat + 0.004 * math.sin(t)) for t in turns)
    view.editor.add(Area((((*ring, ring[0]),),)))
    assert [each.kind for each in view.editor.handles()] == [HandleKind.MOVE]
    previews = qt.record(view.editor.previewed)
    qt.drag(view, (400, 300), (600, 300), steps=2)
    assert len(previews[-1].criteria.polygons[0][0]) < 1100
    assert corner_count(view) == 20_000
    assert admits(view, 700, 300) and not admits(view, 400, 300)


def test_the_lasso_selects_units_and_draws_nothing(view, put):
    put("inside", 300, 300)
    put("in the notch", 300, 380)
    put("outside", 500, 300)
    caught = qt.record(view.units_lassoed)
    choose(view, "lasso")
    qt.drag(view, *SQUARE[:3], (300, 340), SQUARE[3], modifiers=Qt.KeyboardModifier.ShiftModifier)
    assert caught == [({"inside"}, True)] and view.editor.drawing == Drawing()


def test_aimless_input_leaves_only_criteria_that_the_server_accepts(view, put):
    chance = random.Random(3)
    put("engine", 300, 300)
    edits = qt.record(view.editor.edited)
    keys = [getattr(Qt.Key, f"Key_{name}") for name in KEYS.split()]

    def spot():
        return chance.randrange(200, 500, 50), chance.randrange(200, 450, 50)

    actions = [
        lambda: qt.key(view, chance.choice(keys)),
        lambda: qt.key(view, chance.choice([Qt.Key.Key_Z, Qt.Key.Key_Y]), CTRL),
        lambda: qt.click(view, spot()),
        lambda: qt.double_click(view, spot()),
        lambda: qt.drag(view, spot(), spot(), spot(), steps=1, let_go=chance.random() < 0.7),
        lambda: qt.release(view, spot()),
        lambda: qt.move(view, spot()),
    ]
    view.setFocus()
    for action in chance.choices(actions, [6, 1, 3, 1, 3, 1, 1], k=STEPS):
        action()
        view.centre_on(41.8845, -87.652, 15, animate=False)
    qt.release(view)
    drawn = [each.criteria for each in edits if each.criteria]
    assert len(drawn) > 10
    assert all(parse(to_json(criteria)) == criteria for criteria in drawn)
