"""Under any order of events, the members equal those of a naive model of the rules."""

import contextlib
import random
from dataclasses import dataclass, field

import pytest

from mcclient.protocol.messages import services, session
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from tests.rig.system import circle
from tests.server_stub.rules.world import World

NAMES = ("ann", "bob", "cat", "dan", "eve")
# No position is on an edge or a margin, so rounding decides nothing.
POSITIONS_M = (0, 290, 310, 340, 410, 490, 510, 560, 620, 5000)
RADII_M = (300, 500)
WAITS_S = (0.37, 0.37, 4.13, 4.13, 11.71, 45.29, 170.93)


@dataclass
class Someone:
    online: bool = True
    cut_off_s: float | None = None
    metres: float | None = None
    fix_s: float = 0.0
    busy: bool = False
    matches: bool = False
    outside_since_s: float | None = None
    by_hand: bool | None = None
    hung_up: set = field(default_factory=set)

    @property
    def wanted(self):
        return self.matches if self.by_hand is None else self.by_hand


class Model:
    """Judges everyone afresh after every step, on a line rather than the globe."""

    def __init__(self):
        self.people = {name: Someone() for name in NAMES}
        self.now_s, self.radius_m, self.spares_busy = 0.0, 500, False

    def criteria(self):
        spare = [{"not": {"status": "busy"}}] if self.spares_busy else []
        return {"all": [circle(self.radius_m), *spare]}

    def judge(self, *, edited=False):
        for one in self.people.values():
            if one.cut_off_s is not None and self.now_s - one.cut_off_s > 60:
                one.metres = one.cut_off_s = None
            out_m = 1e9 if one.metres is None else one.metres - self.radius_m
            if one.busy and self.spares_busy:
                out_m = 1e9
            if edited or out_m <= 25 or not one.matches:
                one.outside_since_s = None
            elif one.outside_since_s is None:
                one.outside_since_s = self.now_s
            if not one.matches:
                one.matches = out_m <= 0 and self.now_s - one.fix_s <= 300
            elif edited:
                one.matches = out_m <= 0
            elif one.outside_since_s is not None:
                one.matches = out_m <= 100 and self.now_s - one.outside_since_s < 10
            if not one.wanted:
                one.hung_up.clear()

    def members(self, kind):
        people = self.people.items()
        return {n for n, one in people if one.online and one.wanted and kind not in one.hung_up}


def step(chance, world, model, group):
    """Does one thing to both, and says what."""
    name, kind = chance.choice(NAMES), chance.choice(list(Kind))
    one = model.people[name]
    deeds = ["wait", "wait", "edit", "add", "remove", "clear"]
    if one.online:
        deeds += ["move"] * 6 + ["status", "hang up", "hang up", "rejoin", "sign out", "cut off"]
    else:
        deeds += ["sign in"] * 6
    match deed := chance.choice(deeds):
        case "wait":
            seconds = chance.choice(WAITS_S)
            world.wait(seconds)
            model.now_s += seconds
        case "edit":
            model.radius_m, model.spares_busy = chance.choice(RADII_M), chance.random() < 0.5
            world.edit(group, model.criteria(), kind=kind)
        case "add" | "remove" | "clear":
            world.by_hand(group, kind=kind, **{deed: [name]})
            one.by_hand = {"add": True, "remove": False, "clear": None}[deed]
            if deed == "add":
                one.hung_up.clear()
        case "move" | "sign in":
            one.metres, one.fix_s = chance.choice(POSITIONS_M), model.now_s
            if one.online:
                world.move(name, one.metres)
            else:
                world.sign_in(name, one.metres)
                one.online, one.cut_off_s, one.busy = True, None, False
        case "status":
            one.busy = not one.busy
            world.send(name, session.StatusRequest("busy" if one.busy else ""))
        case "hang up":
            world.hang_up(name, group, kind)
            one.hung_up.add(kind)
        case "rejoin":
            with contextlib.nullcontext() if one.wanted else pytest.raises(Refused):
                world.ask(name, services.JoinRequest, group)
            one.hung_up.clear()
        case "sign out":
            world.sign_out(name)
            one.online, one.metres = False, None
        case "cut off":
            world.cut_off(name)
            one.online, one.cut_off_s = False, model.now_s
    model.judge(edited=deed == "edit")
    return deed, name, kind


@pytest.mark.parametrize("seed", range(12))
def test_the_members_of_linked_services_equal_those_of_a_naive_model(seed):
    chance, world, model = random.Random(seed), World(), Model()
    world.crowd(**dict.fromkeys(NAMES))
    group = world.start(model.criteria(), kind=Kind.ALERT)
    world.start(on=group)
    world.start(on=group, kind=Kind.DATA)
    done = []
    for _ in range(300):
        done.append(step(chance, world, model, group))
        for kind in Kind:
            assert world.members(group, kind) == model.members(kind), done[-10:]
    world.wait(3)
    for kind in Kind:
        everyone = world.members(group, kind) | {"dispatch"}
        assert all(set(world.roster(name, kind)) == everyone for name in everyone)
        world.end(group, kind)
    assert not (world.rules.groups or list(world.rules.index))
