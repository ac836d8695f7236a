import random

from mcclient.criteria import (
    All,
    AnyOf,
    Circle,
    Dispatcher,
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
from ui.map.editor.drawing import Drawing, UndoStack

WEST, EAST, HOLE = Circle(0, 0, 900), Circle(0, 0.01, 900), Circle(0, 0.005, 200)


def crowd(chance):
    def fix():
        return Fix(chance.uniform(-0.01, 0.01), chance.uniform(-0.01, 0.02), 0)

    roles = ("fire", "medic")
    return Population(Unit(f"u{i}", roles=(roles[i % 2],), fix=fix()) for i in range(120))


def random_criteria(chance, depth=0):
    if depth < 3 and chance.random() < 0.75 - 0.15 * depth:
        kind = chance.choice([All, All, AnyOf, Not])
        if kind is Not:
            return Not(random_criteria(chance, depth + 1))
        return kind(tuple(random_criteria(chance, depth + 1) for _ in range(chance.randint(1, 3))))
    nearest = Nearest(9, 0, 0, chance.choice([None, Role("fire")]))
    return chance.choice([WEST, EAST, HOLE, Near("u1", 600), nearest, Role("fire"), Role("medic")])


def test_any_criteria_admit_the_same_people_after_a_trip_through_the_editor():
    chance = random.Random(1)
    people = crowd(chance)
    for _ in range(500):
        criteria = random_criteria(chance)
        back = parse(to_json(Drawing.of(criteria).criteria))
        assert Matcher(back, people).select(0) == Matcher(criteria, people).select(0), criteria


def test_added_and_cut_places_and_filters_come_back_as_drawn():
    drawing = Drawing((WEST, EAST, Nearest(3, 0, 0)), (HOLE,), (Role("fire"),))
    assert Drawing.of(drawing.criteria) == drawing
    assert Drawing((WEST,)).criteria == WEST
    assert Drawing().criteria is None


def test_the_nearest_are_counted_among_those_who_pass_the_filters():
    people = crowd(random.Random(2))
    criteria = Drawing((Nearest(5, 0, 0),), filters=(Role("fire"),)).criteria
    chosen = Matcher(criteria, people).select(0)
    assert [people.get(each).roles for each in chosen] == [("fire",)] * 5


def test_a_place_nested_in_other_criteria_is_edited_where_it_stands():
    drawing = Drawing.of(AnyOf((All((WEST, Role("fire"))), Dispatcher())))
    assert drawing.places == [(WEST, False)]
    assert drawing.replacing(0, EAST).criteria == AnyOf((All((EAST, Role("fire"))), Dispatcher()))


def test_deleting_the_last_area_does_not_leave_everyone_outside_its_hole():
    assert Drawing((WEST,), (HOLE,)).replacing(0, None).criteria is None


def test_a_new_edit_ends_what_could_be_redone():
    stack = UndoStack(Drawing())
    stack.push(Drawing((WEST,)))
    stack.undo()
    stack.push(Drawing((EAST,)))
    stack.redo()
    assert stack.present == Drawing((EAST,))
