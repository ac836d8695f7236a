"""Whose phones are woken."""

import pytest

from mcclient.criteria.identifiers import short_name
from mcclient.protocol.messages.services import Kind
from server_stub.rules.waking import AWAY_AFTER_S
from tests.rig.system import circle
from tests.server_stub.rules.world import EMERGENCY, World, uid

PAST_THE_GRACE_S = 600


def asleep(world, *names, for_s=PAST_THE_GRACE_S):
    world.rules.waker.set_subscribers(list(map(uid, names)))
    world.wait(1)
    for name in names:
        world.cut_off(name)
    world.wait(for_s)


def woken(world, after_s=2):
    world.wait(after_s)
    wakes, world.wakes = world.wakes, []
    return sorted(short_name(user) for wake in wakes for user in wake.users)


@pytest.mark.parametrize("for_s", [AWAY_AFTER_S + 2, PAST_THE_GRACE_S])
@pytest.mark.parametrize(
    "criteria",
    [circle(500), {"role": "fire"}, {"all": [{"role": "fire"}, {"not": circle(500)}]}],
    ids=["area", "role", "both"],
)
def test_those_are_woken_who_are_invited_once_they_sign_in(criteria, for_s):
    world, places = World(), {"ann": 100, "bob": 900, "cy": 100, "di": 900}
    for name, at in places.items():
        world.sign_in(name, at, roles=("fire",) if name < "c" else ())
    asleep(world, *places, for_s=for_s)
    group = world.start(criteria)
    wakes = woken(world, 0.1)
    assert wakes and not world.members(group) - {"dispatch"} and not woken(world, 20)
    world.crowd(**places)
    assert set(wakes) == world.members(group) - {"dispatch"}


def test_an_old_position_wakes_nobody_while_a_list_or_a_role_still_does():
    world = World(push={"position_age_s": 1000})
    world.sign_in("ann", 100, roles=("fire",))
    asleep(world, "ann", for_s=1001)
    world.start(circle(500))
    assert not woken(world)
    world.start({"role": "fire"})
    world.start(participants=("ann",))
    world.start({"role": "fire"}, kind=Kind.DATA)
    assert woken(world) == ["ann", "ann"]


def test_an_edit_or_a_moving_alert_wakes_those_whom_it_now_takes_in():
    world = World()
    world.crowd(ann=800, bob=3000, victim=-3000)
    asleep(world, "ann", "bob")
    group = world.start(circle(500))
    assert not woken(world)
    world.edit(group, circle(1000))
    assert woken(world) == ["ann"]
    world.move("victim", 5000)
    world.start(EMERGENCY, kind=Kind.ALERT, by="victim")
    assert not woken(world)
    world.move("victim", 3500)
    world.wait(2)
    (wake,) = world.wakes
    assert wake[:2] == ((uid("bob"),), Kind.ALERT) and wake.by == "victim"


def test_nobody_is_woken_who_hung_up_was_removed_is_barred_or_is_signed_in():
    world = World(policy={"not": {"role": "retired"}})
    world.crowd(ann=0, bob=0, cy=0, di=0, ed=0)
    world.sign_in("old", 0, roles=("retired",))
    group = world.start(circle(500))
    world.hang_up("ann", group)
    world.by_hand(group, remove=("bob",))
    asleep(world, "ann", "bob", "cy", "di", "old", for_s=AWAY_AFTER_S - 2)
    world.sign_in("di")
    assert woken(world, 10) == ["cy"]
    world.wait(PAST_THE_GRACE_S)
    world.start(participants=("old", "di"))
    world.start(participants=("ed",), key_id="0" * 16)
    world.start(participants=("cy",), key_id="0" * 16)
    assert not woken(world)


def test_after_a_restart_the_account_is_all_that_is_known():
    world = World()
    world.sign_in("ann", 0, roles=("fire",))
    world.restart()
    world.rules.waker.set_subscribers([uid("ann")])
    world.sign_in("dispatch")
    world.start(circle(500))
    group = world.start({"role": "fire"})
    assert not woken(world, AWAY_AFTER_S - 1)
    world.wait(2)
    assert [wake.group_id for wake in world.wakes] == [group]
