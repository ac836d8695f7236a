"""What the index remembers never differs from what a search of every group would find."""

import random

import pytest

from mcclient.criteria import Fix
from tests.rig.system import circle
from tests.server_stub.rules.world import uid

NAMES = ("ann", "bob", "cat")


def searched(updaters, unit):
    def is_near(updater):
        south, west, north, east = updater.members.matcher.bounds
        return south <= unit.fix.lat <= north and west <= unit.fix.lon <= east

    return sorted(t.id for t in updaters if t.members.knows(unit.id) or is_near(t))


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (-33.9, 151.2), (65, 180)])
def test_the_same_groups_are_concerned(world, lat, lon):
    chance, rules, found = random.Random(lat), world.rules, 0

    def somewhere():
        # In steps that often fall on the edges of the index's cells.
        north, east = (chance.randint(-6, 6) / 256 for _ in "xy")
        return lat + north, (lon + east + 180) % 360 - 180

    def area():
        return circle(chance.uniform(100, 2000), somewhere())

    for name in NAMES:
        world.sign_in(name)
        world.report(name, Fix(*somewhere(), world.now_s))
    for _ in range(300):
        name, group = (
            chance.choice(NAMES),
            chance.choice([each.id for each in rules.groups] or [None]),
        )
        match chance.choice(["start", "end", "edit", "add", "clear", *["move"] * 5]):
            case deed if deed == "start" or group is None:
                world.start(area())
            case "end":
                world.end(group)
            case "edit":
                world.edit(group, area())
            case "move":
                world.report(name, Fix(*somewhere(), world.now_s))
            case deed:
                world.by_hand(group, **{deed: [name]})
        for unit in (rules.directory.population.get(uid(name)) for name in NAMES):
            concerned = sorted(updater.id for updater in rules.index.concerned(unit))
            assert concerned == searched(rules.index, unit)
            found += len(concerned)
    assert found > 100
