"""An emergency gets through, once, whatever else is wrong."""

import secrets

import pytest

from mcclient.protocol.media import CallType
from mcclient.protocol.messages import alerts, session
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.refusal import Refused
from tests.rig.system import circle
from tests.server_stub.rules.world import EMERGENCY, World, uid

ALERT = Kind.ALERT
RANDOM_ID = "sip:adhoc-0123456789abcdef@city.example"


def press_button(world, by="ann", **elements):
    return world.start({"label": world.settings.emergency_label}, kind=ALERT, by=by, **elements)


def started(world):
    return [entry for entry in world.timeline if entry.kind == "start"]


@pytest.mark.parametrize(
    ("settings", "label"),
    [
        ({}, None),
        ({"emergency_label": ""}, None),
        ({"emergency_label": "x" * 1000}, None),
        ({}, {"role": "nobody has this"}),
        ({"policy": {"role": "fire"}}, EMERGENCY),
        ({"policy": circle(500)}, EMERGENCY),
    ],
)
def test_the_button_reaches_the_dispatchers_whatever_the_label_and_policy(settings, label):
    world = World(**settings)
    if label:
        world.send("dispatch", session.LabelRequest("Emergency", label))
    world.sign_in("ann", 0)
    group = press_button(world)
    assert world.holds("dispatch", group, ALERT)
    world.restart()
    world.sign_in("relief", dispatcher=True)
    assert world.holds("relief", group, ALERT)


def test_a_label_that_reaches_someone_is_taken_at_its_word_until_it_no_longer_does(world):
    world.send("dispatch", session.LabelRequest("Emergency", {"role": "chief"}))
    world.sign_in("ann", 0)
    world.sign_in("chief", roles=("chief",))
    group = press_button(world)
    assert world.holds("chief", group, ALERT) and not world.holds("dispatch", group, ALERT)
    world.sign_out("chief")
    world.wait(3)
    assert world.holds("dispatch", group, ALERT)


def test_a_low_limit_on_groups_does_not_stop_the_button():
    world = World(limits={"groups_per_user": 1})
    world.sign_in("ann", 0)
    assert press_button(world) != press_button(world)


def test_dispatchers_are_told_of_a_missing_label_until_it_is_saved(world):
    (notice,) = world.got("dispatch", session.Notice)
    assert notice.reason == "damaged" and "“Emergency”" in notice.text
    world.sign_in("ann")
    world.send("dispatch", session.LabelRequest("Emergency", EMERGENCY))
    world.sign_in("relief", dispatcher=True)
    assert not (world.got("relief", session.Notice) or world.got("ann", session.Notice))


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("is_over", [False, True])
@pytest.mark.parametrize(
    "elements",
    [{"wanted_id": uid("mayday"), "token": secrets.token_hex(16)}, {"wanted_id": RANDOM_ID}],
    ids=["with a token", "from the first release"],
)
def test_a_resend_is_neither_refused_nor_raised_twice(world, elements, is_over, restarts):
    world.sign_in("ann", 0)
    group = press_button(world, **elements)
    if is_over:
        world.end(group, ALERT)
    if restarts:
        world.restart()
        world.sign_in("ann")
    world.inbox.clear()
    assert press_button(world, **elements) == group
    assert len(started(world)) == 1 and world.holds("ann", group, ALERT) is not is_over
    cancels = [(each.cause, each.reason) for each in world.got("ann", alerts.AlertCancelRequest)]
    over = (Cause.ENDED, "the emergency is over, says dispatch (while you were away)")
    assert cancels == [over] * is_over


@pytest.mark.parametrize("by, token", [("ann", "1" * 32), ("ann", None), ("bob", "0" * 32)])
def test_a_new_emergency_is_never_taken_for_an_old_one(world, by, token):
    world.crowd(ann=0, bob=0)
    world.end(press_button(world, wanted_id=uid("mayday"), token="0" * 32), ALERT)
    with pytest.raises(Refused, match="is taken"):
        press_button(world, by, wanted_id=uid("mayday"), token=token)


def test_a_resend_on_a_running_group_does_not_raise_it_again(world):
    group = world.start(circle(500))
    world.start(on=group, kind=ALERT, token="0" * 32)
    world.end(group, ALERT)
    world.start(on=group, kind=ALERT, token="0" * 32)
    assert not world.rules.groups.get(group).alert
    world.start(on=group, kind=ALERT, token="1" * 32)
    assert world.rules.groups.get(group).alert


def test_an_emergency_call_lasts_as_long_as_its_alert_and_then_hangs(world):
    world.sign_in("ann", 0)
    group = press_button(world)
    world.start(on=group, by="ann", call_type=CallType.EMERGENCY)
    world.wait(7200)
    assert world.holds("ann", group)
    world.end(group, ALERT)
    world.wait(29)
    assert world.holds("ann", group)
    world.wait(2)
    assert not world.holds("ann", group)


def test_a_recipient_who_returns_is_reminded_that_they_acknowledged(world):
    world.crowd(ann=0, bob=0)
    group = world.start(circle(500), kind=ALERT)
    for name in ("ann", "bob"):
        world.ask(name, alerts.AlertAcknowledgeRequest, group)
    world.cut_off("ann")
    world.sign_in("ann")
    details = world.got("ann", alerts.AlertInvitation)[-1].service.alert
    assert [each.id for each in details.acknowledgements] == [uid("ann")]


@pytest.mark.parametrize("has_ended", [False, True])
def test_an_alert_is_not_taken_for_a_resend_of_a_call(world, has_ended):
    group = world.start(circle(500), wanted_id=RANDOM_ID)
    if has_ended:
        world.end(group)
    with pytest.raises(Refused, match="is taken"):
        press_button(world, "dispatch", wanted_id=group)


def test_a_resend_does_not_cancel_a_later_alert_on_the_same_group(world):
    world.sign_in("ann", 0)
    group = press_button(world, wanted_id=RANDOM_ID, token="0" * 32)
    world.start(on=group, kind=Kind.DATA)
    world.end(group, ALERT)
    world.start(on=group, kind=ALERT)
    press_button(world, wanted_id=RANDOM_ID, token="0" * 32)
    assert world.members(group, ALERT) == {"ann"}


def test_someone_who_is_cut_off_does_not_count_as_reached(world):
    world.send("dispatch", session.LabelRequest("Emergency", {"role": "chief"}))
    world.sign_in("ann", 0)
    world.sign_in("chief", roles=("chief",))
    world.cut_off("chief")
    assert world.holds("dispatch", press_button(world), ALERT)
