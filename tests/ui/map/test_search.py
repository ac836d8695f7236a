import random

import pytest
from PySide6.QtCore import Qt

from mcclient.criteria import Unit
from tests.rig import qt
from tests.rig.geo import mutations
from ui.coordinates import format_position, parse_position
from ui.map.basemap.sources import bundled
from ui.map.search import find_names, find_units, place_of

LOOP = (41.8819, -87.6278)
LAKE_AND_HALSTED = (41.8857, -87.6475)


@pytest.mark.parametrize(
    "text",
    [
        "41.8819, -87.6278",
        " (41.8819 −87.6278) ",
        "41.8819,-87.6278",
        "41,8819 -87,6278",
        "41,8819, -87,6278",
        "41,8819; -87,6278",
        "41.8819N 87.6278W",
        "n41.8819 w87.6278",
        "87.6278° W, 41.8819° N",
        "41.8819 north 87.6278 west",
        "41°52'54.8\"N 87°37'40.1\"W",
        "41º 52′ 54,8″ N, 87º 37′ 40,1″ W",
        "N 41° 52.914' W 087° 37.668'",
        "41 52 54.8 -87 37 40.1",
        "41°52.914 -87°37.668",
        "41:52:54.8N 87:37:40.1W",
        "41-52-54.8N 087-37-40.1W",
        "4152.914N 08737.668W",
        "lat: 41.8819, lon: -87.6278",
        "lng=-87.6278 lat=41.8819",
        "16T DM 47908 36854",
        "16tdm4790836854",
        "geo:41.8819,-87.6278;u=35",
        "geo:0,0?q=41.8819,-87.6278(Fire)",
        "https://maps.example/#map=17/41.8819/-87.6278",
        "https://maps.example/place/@41.8819,-87.6278,15z",
        format_position(*LOOP),
    ],
)
def test_positions_are_read_as_people_write_them(text):
    assert parse_position(text) == pytest.approx(LOOP, abs=1e-4)


def test_a_position_just_south_of_the_equator_keeps_its_sign():
    assert parse_position("-0°30' 10°30'") == (-0.5, 10.5)


@pytest.mark.parametrize(
    "text",
    [
        *("", "Engine 4", "41.88", "41,88", "95.0, 10.0", "41.0, 190.0", "41N 87N", "N W"),
        *("41°75'N 87°W", "-41.0N 87.0W", "1.0 2.0 3.0", "16T DM 479 36", "99Z ZZ 11 11"),
    ],
)
def test_what_is_not_surely_a_position_is_not_guessed_at(text):
    assert parse_position(text) is None


@pytest.mark.parametrize(
    "text", ["41°52'54.8\"N 87°37'40.1\"W", "41,88; -87,62", "16T DM 47908 36854", "geo:41.8,-87.6"]
)
def test_mistyped_positions_give_a_possible_place_or_none(text):
    typed = (
        data.decode(errors="ignore") for data in mutations(text.encode(), random.Random(8), 500)
    )
    found = [position for position in map(parse_position, typed) if position]
    assert found and all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in found)


@pytest.mark.parametrize("text", ["w lake st", "West Lake Street", "lake str w"])
def test_a_street_is_found_however_its_words_are_shortened(text):
    first = find_names(text, bundled(), *LOOP)[0]
    assert first.text == "W Lake St" and first.lat == pytest.approx(41.8857, abs=3e-4)


def test_crossings_places_and_countries_are_found():
    crossing = find_names("Lake and Halsted", bundled(), *LOOP)[0]
    assert (crossing.lat, crossing.lon) == pytest.approx(LAKE_AND_HALSTED, abs=3e-4)
    assert find_names("wicker", bundled(), *LOOP)[0].text == "Wicker Park"
    assert find_names("cote d'ivoire", bundled(), *LOOP)[0].text == "Côte d'Ivoire"


def test_units_are_found_by_name_or_alias_with_whole_words_first():
    units = [Unit("a", "Engine 41"), Unit("b", "Engine 4"), Unit("c", "Zoë", aliases=("command",))]
    assert [found.unit_id for found in find_units("eng 4", units)] == ["b", "a"]
    assert [found.unit_id for found in find_units("zoe comm", units)] == ["c"]


def test_a_position_is_named_by_the_nearest_street_or_not_at_all():
    assert place_of(bundled(), 41.8856, -87.6560) == "W Lake St"
    assert place_of(bundled(), 51.5, 0) is None


def test_typing_and_enter_go_to_a_crossing_without_choosing_a_tool(view):
    view.centre_on(41.8, -87.7, animate=False)
    view.setFocus()
    qt.type_text(view, "/lake & halsted")
    qt.key(view, Qt.Key.Key_Return)
    qt.wait_until(lambda: view.camera.centre == pytest.approx(LAKE_AND_HALSTED, abs=3e-4))
    assert view.hasFocus() and view.editor.tool.value == "select"


def test_a_suggestion_is_chosen_by_a_click(view, put):
    put("<i>Medic</i> 7", 100, 100)
    put("<i>Medic</i> 12", 700, 500)
    box = view.search_box
    chosen = qt.record(box.chosen)
    qt.click(box)
    qt.type_text(view, "medic")
    qt.wait_until(box.suggestions.isVisible)
    row = box.suggestions.visualItemRect(box.suggestions.item(1))
    qt.click(box.suggestions.viewport(), row.center())
    assert [found.unit_id for found in chosen] == ["<i>Medic</i> 12"]
    assert not box.suggestions.isVisible()
