"""The console's rules that need no window."""

import csv
import io
from dataclasses import replace

import pytest

from mcclient import TimelineEntry
from mcclient.criteria import (
    Alias,
    AnyOf,
    Circle,
    Dispatcher,
    Heading,
    Label,
    Near,
    Role,
    Speed,
    Status,
    parse,
    to_json,
)
from mcclient.protocol.messages.session import EntryKind
from ui.console.model.chips import Chip, Sense, chips_of, suggest, with_chip, without_chip
from ui.console.model.draft import Draft
from ui.console.model.editable_criteria import EditableCriteria
from ui.console.model.timeline_export import as_csv

HERE, THERE = Circle(41.88, -87.63, 500), Circle(41.9, -87.63, 300)


def test_a_second_shape_widens_a_group_that_always_includes_some():
    near = Near("initiator", 1000)
    edited, _ = EditableCriteria.of(AnyOf((Dispatcher(), near))).with_place(HERE)
    assert edited.criteria == AnyOf((near, HERE, Dispatcher()))
    assert edited.replacing(0, None).criteria == AnyOf((HERE, Dispatcher()))


def test_chips_survive_the_wire_and_come_off_one_by_one():
    chips = [
        Chip(Sense.ONLY, Role("fire")),
        Chip(Sense.ONLY, Role("medic")),
        Chip(Sense.ONLY, Speed(3, None)),
        Chip(Sense.EXCEPT, Status("off duty")),
        Chip(Sense.ALWAYS, Alias("chief*")),
    ]
    edited = EditableCriteria((HERE,), (THERE,))
    for chip in chips + chips[-1:]:
        edited = with_chip(edited, chip)
    assert EditableCriteria.of(parse(to_json(edited.criteria))) == edited
    while chips:
        assert chips_of(edited) == chips
        edited = without_chip(edited, chips.pop(0))
    assert edited == EditableCriteria((HERE,), (THERE,))


@pytest.mark.parametrize(
    ("typed", "first"),
    [
        ("FIR", Role("fire")),
        ("> 50", Speed(50, None)),
        ("<7,5 km/h", Speed(None, 7.5)),
        ("30 to 60", Speed(30, 60)),
        ("heading 80-100", Heading(80, 100)),
        ("350-10", Heading(350, 10)),
        ("north", Heading(315, 45)),
        ("down", Label("Downtown")),
        ("haz*", Role("haz*")),
    ],
)
def test_typed_conditions(typed, first):
    assert suggest(typed, [Role("fire")], ["Downtown"])[0] == first


def test_the_echo_of_an_edit_is_no_conflict_even_if_editing_went_on():
    draft = Draft(0)
    draft.follow(to_json(HERE), 0, {})
    draft.edited = EditableCriteria((THERE,))
    draft.note_sent()
    draft.edited = later = EditableCriteria((replace(THERE, radius_m=900),))
    draft.follow(to_json(THERE), 1, {})
    assert (draft.edited, draft.dirty, draft.overtaken, draft.revision) == (later, True, False, 1)
    draft.follow(to_json(HERE), 2, {})
    assert (draft.edited, draft.overtaken, draft.revision) == (later, True, 1)


@pytest.mark.parametrize("text", ["=A1", "+1", "-1", "@SUM(1)", "  =A1", "\t=A1", "\r=A1", "＝A1"])
def test_no_exported_cell_is_a_formula(text):
    entry = TimelineEntry(0, "sip:g@x", text, EntryKind.MESSAGE, None, text, f'{text}",\n=B2')
    _, cells = csv.reader(io.StringIO(as_csv([entry]).decode("utf-8-sig"), newline=""))
    assert cells[1:5] == [f"'{text}", "message", f"'{text}", f"'{text}\",\n=B2"]
