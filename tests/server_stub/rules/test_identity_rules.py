"""The later sign-in wins, and a removed user's namesake inherits nothing."""

import pytest

from mcclient.protocol.messages.services import Kind
from mcclient.protocol.messages.session import Hello, SignIn
from mcclient.protocol.refusal import Refused
from server_stub.rules.directory.sign_ins import SignIns, Standing
from tests.partners.linked_worlds import LinkedWorlds
from tests.rig.system import circle, north
from tests.server_stub.rules.world import EMERGENCY, uid

ALERT, DATA = Kind.ALERT, Kind.DATA
RELEASED, RELEASED_BACK = Hello(1, ""), Hello(1, "", status="en route")


def greet(sign_ins, now_s, hello, started_s=None):
    if started_s is not None:
        hello = Hello(1, "", sign_in=SignIn(hello, now_s - started_s))
    standing = sign_ins.judge("ann", hello, now_s)
    if standing is not Standing.REPLACED:
        sign_ins.accept("ann", hello, now_s)
    return standing.name


def test_the_device_started_last_wins_in_whichever_order_they_arrive():
    first, second = SignIns(), SignIns()
    assert [greet(first, 50, "old", 0), greet(first, 51, "spare", 10)] == ["LATEST"] * 2
    assert greet(first, 52, "old", 0) == "REPLACED"
    assert greet(first, 53, "old", 12) == "REPLACED", "its greeting was slow in coming"
    assert greet(first, 54, "spare", 9) == "LATEST"
    assert [greet(second, 50, "spare", 10), greet(second, 51, "old", 0)] == ["LATEST", "REPLACED"]
    second.sign_out("ann")
    assert greet(second, 60, "old", 0) == "LATEST"


def test_released_clients_are_told_apart_as_far_as_their_greetings_allow():
    sign_ins = SignIns()
    assert [greet(sign_ins, 0, RELEASED), greet(sign_ins, 5, "spare", 5)] == ["LATEST"] * 2
    assert greet(sign_ins, 6, RELEASED_BACK) == "REPLACED"
    assert greet(sign_ins, 7, RELEASED) == "LATEST"
    assert greet(sign_ins, 8, "spare", 5) == greet(sign_ins, 8, "unseen", 6) == "REPLACED"
    assert greet(sign_ins, 9, RELEASED_BACK) == "DOUBTFUL"
    assert greet(sign_ins, 10, RELEASED_BACK) == "LATEST", "the one before may have been the old"


@pytest.mark.parametrize("is_stopped", [False, True])
def test_a_namesake_inherits_nothing(world, monkeypatch, is_stopped):
    world.crowd(ann=0, bob=100, cat=5000)
    listed = world.start(participants=["ann"], kind=DATA)
    world.write(listed, "for the first Ann")
    named = world.start({"user": uid("ann")})
    around = world.start({"near": {"user": uid("ann"), "radius_m": 500}})
    own = world.start(participants=["bob"], kind=DATA, by="ann")
    alert = world.start(EMERGENCY, kind=ALERT, by="ann")
    barred, declined = (world.start(circle(6000)) for _ in range(2))
    world.by_hand(barred, remove=["ann"])
    world.hang_up("ann", declined)
    world.wait(3)

    with monkeypatch.context() as patch:
        if is_stopped:
            patch.setattr(world.rules.presence, "review_accounts", lambda accounts: None)
        world.remove_account("ann")
    if is_stopped:
        world.sign_in("ann")  # It only makes her account: the crash comes before any save.
        world._held.pop("ann"), world.inbox.pop("ann")
        world.restart()
        world.crowd(dispatch=None, bob=None, cat=None)
    world.sign_in("ann")
    assert world.rules.directory.people[uid("ann")].unit.fix is None

    for _ in range(2):
        world.move("ann", 5000)
        assert world.texts("ann") == []
        assert world.members(listed, DATA) == world.members(named) == set()
        assert world.members(around) == world.members(own, DATA) == {"bob"}
        assert world.members(alert, ALERT) == {"bob"}
        location = world.rules.groups.get(alert).alert.details.location
        assert (location.lat, location.lon) == north(0)
        assert "ann" in world.members(barred) & world.members(declined)
        for group, kind in ((own, DATA), (alert, ALERT)):
            with pytest.raises(Refused, match="not one of its members"):
                world.end(group, kind, by="ann")
        world.wait(3)
        world.restart()
        world.crowd(dispatch=None, ann=None, bob=None, cat=None)

    world.by_hand(listed, kind=DATA, add=["ann"])
    world.restart()
    world.crowd(dispatch=None, ann=None, dan=0)
    assert world.members(listed, DATA) == {"ann"}, "what she is given herself, she keeps"
    assert "dan" in world.members(alert, ALERT), "the first Ann's alert still stands"


def test_a_partners_list_does_not_pass_to_a_namesake():
    worlds = LinkedWorlds()
    city, county = worlds.city, worlds.county
    county.crowd(ann=None, bob=None)
    group = city.start(participants=["ann@county.example"], kind=DATA)
    worlds.wait(1)
    assert county.holds("ann", group, DATA)
    county.remove_account("ann")
    county.sign_in("ann")
    worlds.wait(1)
    city.by_hand(group, kind=DATA, add=["bob@county.example"])
    worlds.wait(1)
    assert county.holds("bob", group, DATA) and not county.holds("ann", group, DATA)
