"""What alerts and messages must survive: time, absence and a restart."""

import pytest

from mcclient.criteria import Fix
from mcclient.protocol.messages import alerts, data
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.refusal import Refused
from tests.rig.system import circle, north
from tests.server_stub.rules.world import EMERGENCY, World, uid

ALERT, DATA = Kind.ALERT, Kind.DATA


def test_an_alert_outlives_stale_positions_and_its_originator_and_ends_only_on_cancel(world):
    world.crowd(ann=0, bob=100, slow=100)
    world.silent.add("slow")
    group = world.start(EMERGENCY, kind=ALERT, by="ann", info="Trapped")
    world.wait(1)
    world.sign_out("ann")
    world.wait(7200)
    world.sign_in("night", dispatcher=True)
    assert world.members(group, ALERT) == {"bob", "night"}
    assert world.got("night", alerts.AlertInvitation)[0].service.alert.info == "Trapped"
    assert not world.got("slow", alerts.AlertCancelRequest)
    world.end(group, ALERT, by="night")
    assert world.got("bob", alerts.AlertCancelRequest)[0].cause is Cause.ENDED


def test_after_a_restart_an_alert_keeps_those_who_are_back_before_its_originator(world):
    world.crowd(ann=0, bob=100)
    group = world.start(EMERGENCY, kind=ALERT, by="ann")
    world.restart()
    world.sign_in("bob")
    assert world.members(group, ALERT) == {"bob"}
    assert not world.got("bob", alerts.AlertCancelRequest)


@pytest.mark.parametrize("originator", ["is indoors", "is gone"])
def test_an_alerts_location_stands_in_for_an_originator_without_a_position(world, originator):
    world.crowd(ann=0, bob=100, cat=5000, dan=5000)
    group = world.start(EMERGENCY, kind=ALERT, by="ann")
    world.wait(400)
    if originator == "is gone":
        world.sign_out("ann")
    world.move("cat", 500)
    assert world.members(group, ALERT) - {"ann"} == {"bob", "cat"}
    world.move("dan", 1500)
    world.edit(group, {"near": {"user": uid("ann"), "radius_m": 2000}}, kind=ALERT)
    assert world.members(group, ALERT) - {"ann"} == {"bob", "cat", "dan"}


def test_an_alert_raised_indoors_reaches_those_near_the_last_fix(world):
    world.sign_in("ann", 0)
    world.wait(400)
    world.sign_in("bob", 100)
    assert world.members(world.start(EMERGENCY, kind=ALERT, by="ann"), ALERT) == {"ann", "bob"}


def test_a_dispatcher_can_place_an_alert_that_has_no_location(world):
    world.crowd(ann=None, bob=100)
    group = world.start(EMERGENCY, kind=ALERT, by="ann")
    world.edit(group, EMERGENCY, kind=ALERT, location=Fix(*north(0), world.now_s))
    assert world.members(group, ALERT) == {"ann", "bob"}
    assert world.rules.directory.people[uid("dispatch")].unit.fix is None


def test_an_alerts_modify_response_does_not_wait_for_ever_for_a_silent_client(world):
    world.crowd(ann=0, bob=900)
    group = world.start(circle(500), kind=ALERT)
    world.silent.add("bob")
    assert world.edit(group, circle(1000), kind=ALERT) is None
    world.wait(2.1)
    assert world.got("dispatch", alerts.AlertModifyResponse)[0].refusal is None


def test_someone_with_too_many_groups_can_still_raise_an_alert():
    world = World(limits={"groups_per_user": 1})
    world.start(circle(500), kind=DATA)
    with pytest.raises(Refused, match="End some first"):
        world.start(circle(500))
    world.start(circle(500), kind=ALERT)
    with pytest.raises(Refused, match="End some first"):
        world.start(circle(500), kind=ALERT)


def test_a_restart_keeps_edits_changes_by_hand_and_who_hung_up(world):
    world.crowd(ann=900, added=5000, removed=0, hung_up=0)
    group = world.start(circle(500))
    world.edit(group, circle(1000))
    world.by_hand(group, add=["added"], remove=["removed"])
    world.hang_up("hung_up", group)
    world.restart()
    world.crowd(ann=None, added=None, removed=None, hung_up=None, new=900)
    assert world.members(group) == {"ann", "added", "new"}


def test_a_long_history_comes_a_page_at_a_time_with_new_messages_behind_it(world):
    group = world.start(circle(500), kind=DATA)
    for number in range(250):
        world.write(group, str(number))
    world.sign_in("ann", 0)
    world.write(group, "250")
    assert len(world.texts("ann")) == 100
    for delivered in (100, 200):
        world.ask("ann", data.DispositionReport, group, delivered=delivered)
    world.write(group, "251")
    assert world.texts("ann") == list(map(str, range(252)))


def test_a_message_sent_twice_is_stored_once(world):
    world.sign_in("ann", 0)
    group = world.start(circle(500), kind=DATA)
    for _ in range(2):
        payload = data.Payload("0" * 32, data.Content("once"))
        assert world.ask("dispatch", data.MessageRequest, group, payload=payload)
    assert world.texts("ann") == ["once"]


@pytest.mark.parametrize("away_s", [10, 100])
@pytest.mark.parametrize("how", ["by hand", "by an edit", "not at all"])
def test_someone_removed_while_away_gets_nothing_when_the_session_has_ended(world, how, away_s):
    world.sign_in("ann", 400)
    group = world.start(circle(500), kind=DATA)
    world.cut_off("ann")
    world.wait(away_s)
    if how == "by hand":
        world.by_hand(group, kind=DATA, remove=["ann"])
    elif how == "by an edit":
        world.edit(group, circle(100), kind=DATA)
    world.write(group, "last words")
    world.end(group, DATA)
    world.sign_in("ann")
    assert world.texts("ann") == (["last words"] if how == "not at all" else [])
    assert world.got("ann", data.DataSessionReleaseRequest)
