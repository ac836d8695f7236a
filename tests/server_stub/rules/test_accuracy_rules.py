"""What a fix's accuracy allows it to decide, here and on a partner."""

import math
import random

import pytest

from mcclient.criteria import Fix, Matcher, Population, Unit, parse
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.messages.session import UnitsNotify
from tests.partners.linked_worlds import LinkedWorlds
from tests.rig.system import LOOP, circle, north
from tests.server_stub.rules.world import uid

ALERT = Kind.ALERT
LAT, LON = LOOP
NEAR_CHIEF = {"near": {"user": uid("chief"), "radius_m": 500}}


def nearest(count):
    return {"nearest": {"count": count, "lat": LAT, "lon": LON}}


def strip(south_m, north_m):
    """About 16 km from west to east."""
    south, top = north(south_m)[0], north(north_m)[0]
    return [[[LON - 0.1, south], [LON + 0.1, south], [LON + 0.1, top], [LON - 0.1, top]]]


def area(*polygons):
    return {"area": {"type": "MultiPolygon", "coordinates": list(polygons)}}


LINE = {"type": "LineString", "coordinates": [[LON - 0.01, LAT], [LON + 0.01, LAT]]}
ANGLES = [math.tau * step / 5000 for step in range(5000)]
ROUND = [[[LON + 0.00603 * math.cos(a), LAT + 0.0045 * math.sin(a)] for a in ANGLES]]
SHAPES = {
    "circle": circle(500),
    "corridor": {"corridor": {"line": LINE, "width_m": 1000}},
    "strip": area(strip(-500, 500)),
    "the narrow one of two parts": area(strip(-500, 500), strip(20_000, 30_000)),
    "many corners": area(ROUND),
    "near": NEAR_CHIEF,
}
"""Each has a half-width of 500 m, and ends that far to the north."""


def put(world, name, metres, accuracy_m):
    """Slowly enough to be no jump."""
    world.wait(30)
    if not world.rules.directory.is_online(world._uid(name)):
        world.sign_in(name)
    world.move(name, metres, accuracy_m=accuracy_m)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_fix_brings_in_if_finer_than_the_area_and_puts_out_if_surely_outside(world, shape):
    world.sign_in("chief")
    world.move("chief", 0, fixed=True)
    put(world, "early", 10, 520)
    group = world.start(SHAPES[shape])
    alert = world.start(SHAPES[shape], kind=ALERT)
    put(world, "late", 10, 520)
    put(world, "ann", 10, 480)
    assert world.members(group) == {"chief", "ann"}
    assert world.members(alert, ALERT) == {"chief", "ann", "early", "late"}
    put(world, "ann", 1800, 1400)
    world.wait(20)
    world.edit(group, SHAPES[shape])
    assert "ann" in world.members(group) & world.members(alert, ALERT)
    put(world, "ann", 2000, 1400)
    assert "ann" not in world.members(group) | world.members(alert, ALERT)


def test_under_a_hundred_metres_is_good_enough_for_the_smallest_area(world):
    group = world.start(circle(20))
    put(world, "ann", 0, 99)
    put(world, "bob", 0, 100)
    assert world.members(group) == {"ann"}


def test_an_edit_spares_only_members_who_may_still_be_inside(world):
    for name, accuracy_m in (("sure", 40), ("unsure", 60)):
        put(world, name, 350, accuracy_m)
    group = world.start(circle(500))
    world.edit(group, circle(300))
    put(world, "stranger", 350, 60)
    assert world.members(group) == {"unsure"}


def test_a_fine_fix_leaves_by_the_usual_margins(world):
    put(world, "ann", 0, 20)
    group = world.start(circle(500))
    put(world, "ann", 540, 20)
    world.wait(9)
    assert world.members(group) == {"ann"}
    world.wait(2)
    assert world.members(group) == set()


def test_under_not_the_same_holds_from_the_other_side(world):
    group = world.start({"not": circle(500)})
    put(world, "clear", 3000, 1400)
    put(world, "unsure", 900, 1400)
    put(world, "ann", 900, 10)
    put(world, "ann", 0, 600)
    assert world.members(group) == {"clear", "ann"}
    put(world, "ann", 0, 300)
    assert world.members(group) == {"clear"}


def test_an_anchors_coarse_fix_moves_nobody_out_or_in(world):
    put(world, "chief", 0, 5)
    world.crowd(ann=0, bob=1200)
    group = world.start(NEAR_CHIEF)
    put(world, "chief", 1200, 1400)
    world.wait(20)
    assert world.members(group) == {"chief", "ann"}
    put(world, "chief", 1200, 5)
    assert world.members(group) == {"chief", "bob"}


def test_a_coarse_fix_is_the_nearest_only_if_the_next_is_further_than_that(world):
    put(world, "fine", 400, 5)
    put(world, "coarse", 100, 1400)
    group = world.start(nearest(1))
    assert world.members(group) == {"fine"}
    put(world, "fine", 3000, 5)
    world.wait(1)
    assert world.members(group) == {"coarse"}


def test_an_alert_on_a_calls_group_takes_coarse_fixes_while_it_stands(world):
    put(world, "ann", 0, 1400)
    group = world.start(circle(500))
    world.start(on=group, kind=ALERT)
    assert world.members(group, ALERT) == {"ann"}
    world.restart()
    world.crowd(dispatch=None, ann=None)
    put(world, "bob", 0, 1400)
    world.end(group, ALERT)
    put(world, "cat", 0, 1400)
    assert world.members(group) == {"ann", "bob"}


def test_a_partner_judges_by_the_same_rules_and_knows_the_anchors_accuracy():
    worlds = LinkedWorlds()
    worlds.set_terms(city={"share_positions": True})
    city, county = worlds.city, worlds.county
    put(city, "chief", 0, 5)
    put(county, "fine", 0, 5)
    put(county, "coarse", 0, 1400)
    group = city.start(NEAR_CHIEF)
    worlds.wait(1)

    def theirs():
        return {user[4:].split("@")[0] for user in city.rules.groups.get(group).members.reported}

    assert theirs() == {"fine"}
    put(city, "chief", 1200, 1400)
    for _ in range(3):
        worlds.wait(10)
    assert theirs() == {"fine"}
    city.start(on=group, kind=ALERT)
    put(city, "chief", 0, 1400)
    for _ in range(2):
        worlds.wait(3)
    assert theirs() == {"fine", "coarse"}


def test_a_partners_positions_age_by_our_clock():
    worlds = LinkedWorlds()
    worlds.county.step_clock(-3600)
    worlds.break_link()
    worlds.county.restart()
    worlds._partner_role = worlds.county.rules.partners.set_partner(worlds._partner_role._partner)
    worlds.restore_link()
    worlds.set_terms(county={"share_positions": True})
    worlds.county.sign_in("ann")
    worlds.county.move("ann", 0, age_s=40)
    worlds.wait(1)
    fix = worlds.city.rules.directory.shared_units["sip:ann@county.example"].fix
    assert worlds.city.now_s - fix.time_s == pytest.approx(41, abs=1)
    merged = UnitsNotify((worlds.county.rules.directory.population.get("sip:ann@county.example"),))
    worlds._primary.receive(merged)  # One that waited for a slow link does not tell the time.
    assert worlds.city.rules.directory.shared_units["sip:ann@county.example"].fix == fix


@pytest.mark.parametrize("any_accuracy", [False, True])
def test_everyone_at_once_is_judged_as_each_alone(any_accuracy):
    chance = random.Random(1)

    def unit(name):
        accuracy_m = chance.choice((None, 10, 99, 100, 450, 550, 3000))
        return Unit(uid(name), fix=Fix(*north(chance.uniform(-2000, 2000)), 0, accuracy_m))

    for _ in range(4):
        people = Population(map(unit, ("chief", *map(str, range(60)))))
        for node in (*SHAPES.values(), nearest(5)):
            for criteria in (node, {"not": node}):
                matcher = Matcher(parse(criteria), people, any_accuracy=any_accuracy)
                selected = matcher.select(0)
                assert selected == {each.id for each in people if matcher.admits(each, 0)}
                assert not any(matcher.outside_m(people.get(user)) for user in selected)


@pytest.mark.parametrize("has_fix_in_greeting", [True, False])
def test_after_a_restart_the_first_one_back_is_not_the_nearest(world, has_fix_in_greeting):
    world.crowd(close=100, distant=20_000)
    group = world.start(nearest(1))
    world.restart()
    world.crowd(dispatch=None, distant=None)
    world.wait(30)
    if not has_fix_in_greeting:
        del world._fixes["close"]
    world.sign_in("close")
    world.wait(5)
    world.move("close", 100)
    world.wait(60)
    assert world.members(group) == {"close"}
    assert [each.name for each in world.timeline if each.kind == "leave"] == []
    assert "distant" not in [each.name for each in world.timeline]


@pytest.mark.parametrize("comes_back_without_a_fix", [True, False])
def test_a_place_is_not_kept_for_ever(world, comes_back_without_a_fix):
    world.crowd(close=100, distant=20_000)
    group = world.start(nearest(1))
    world.restart()
    world.crowd(dispatch=None, distant=None)
    if comes_back_without_a_fix:
        del world._fixes["close"]
        world.sign_in("close")
    world.wait(13 if comes_back_without_a_fix else 61)
    assert world.members(group) == {"distant"}
