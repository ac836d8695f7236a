"""Who heard a transmission, who is told of missing it, and who may fetch it."""

from dataclasses import replace

import pytest

from mcclient.protocol.messages import transmissions as flows
from mcclient.protocol.reception import Reception
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.rules.speech import log
from tests.rig.system import circle
from tests.server_stub.rules.speech_world import SpeechWorld
from tests.server_stub.rules.world import uid


def in_call(**default):
    world = SpeechWorld(groups={"default": default})
    world.crowd(ann=0, bob=0, cat=0, far=5000)
    return world, world.start(circle(500))


def bursts(world):
    return [entry for entry in world.timeline if entry.kind == "burst"]


@pytest.mark.parametrize(
    ("arrived", "is_whole"),
    [
        (range(100), True),
        ([n for n in range(100) if n % 10], True),
        ([n for n in range(100) if n % 3], False),
        (range(7, 100), True),
        (range(8, 100), False),
        (range(92), False),
        ([*range(40), *range(48, 100)], False),
        ((), False),
    ],
)
def test_scattered_loss_is_heard_and_a_hole_is_not(arrived, is_whole):
    assert Reception.of(arrived).is_whole(100) is is_whole


def test_the_talker_learns_within_a_second_who_heard_missed_and_is_unknown():
    world, group = in_call()
    world.without_receipts.add("old")
    world.crowd(old=0, quitter=0)
    world.hang_up("quitter", group)
    world.cut_off("bob")
    world.deaf.add("cat")
    said = world.say("dispatch", group)
    assert world.count("dispatch", said.id) == ({"ann"}, {"bob", "cat"}, {"old"})
    first = world.got("dispatch", flows.HeardNotify)[0]
    assert (first.heard_count, first.audience_count, first.settled) == (1, 4, False)
    assert world.got("dispatch", flows.HeardNotify)[-1].settled

    assert world.fetch("cat", group, said.id) == said.frames
    world.sign_in("bob")
    assert [info.id for info in world.missed("bob")] == [said.id]
    assert world.fetch("bob", group, said.id) == said.frames
    world.wait(0.2)
    assert world.count("dispatch", said.id) == ({"ann", "bob", "cat"}, set(), {"old"})


def test_a_burst_that_all_hear_costs_two_signalling_messages_however_many_listen():
    world, group = in_call()
    world.crowd(**{f"unit-{number}": 0 for number in range(120)})
    world.wait(10)
    before = {name: len(inbox) for name, inbox in world.inbox.items()}
    said = world.say("ann", group, 3)
    news = {name for name, inbox in world.inbox.items() if len(inbox) > before[name]}
    assert news == {"ann", "dispatch"}  # A dispatcher's list shows who is talking.
    assert len(world.inbox["ann"]) == before["ann"] + 2
    assert len(world.count("ann", said.id)[0]) == 123


def test_a_lost_receipt_is_put_right_by_signalling():
    world, group = in_call()
    said = world.press("ann", group)
    world.speak(said, 20)
    world.deaf.add("bob")
    world.release(said)
    world.wait(1)
    assert world.count("ann", said.id)[:2] == ({"dispatch", "bob", "cat"}, set())
    assert not world.missed("bob")


def test_each_gets_only_what_was_said_while_they_were_a_member():
    world, group = in_call()
    before = world.say("ann", group)
    world.deaf |= {"bob", "far"}
    said = world.press("ann", group)
    world.speak(said, 20)
    world.wait(0.005)
    world.by_hand(group, add=["far"], remove=["bob"])
    world.speak(said, 30)
    world.release(said)
    world.wait(1)
    after = world.say("ann", group)
    assert world.fetch("bob", group, said.id) == said.frames[:20]
    assert world.fetch("far", group, said.id) == said.frames[20:]
    for name, other in (("far", before), ("bob", after)):
        assert other.id not in world.told[name]
        with pytest.raises(Refused, match="no longer kept"):
            world.fetch(name, group, other.id)


def test_someone_away_past_the_grace_gets_what_was_said_within_it_and_no_more():
    world, group = in_call()
    world.cut_off("bob")
    within = world.say("ann", group)
    world.wait(70)
    past = world.say("ann", group)
    world.sign_in("bob")
    assert list(world.told["bob"]) == [within.id]
    assert world.told["bob"][within.id].age_s > 70
    assert "bob" not in world.count("ann", past.id)[1]


@pytest.mark.parametrize("how", ["expired", "off", "restart", "ended and restart", "crowded out"])
def test_whoever_missed_what_is_gone_is_told_so_once(how, monkeypatch):
    world, group = in_call(catch_up_s=0 if how == "off" else 20)
    world.cut_off("bob")
    said = world.say("ann", group)
    if how == "expired":
        world.wait(40)
    elif how == "crowded out":
        monkeypatch.setattr(log, "MOST_TRANSMISSIONS", 1)
        world.sign_out("bob")
        world.say("ann", group)
    if "ended" in how:
        world.end(group)
    if "restart" in how:
        world.restart()
    world.sign_in("bob", 0)
    assert world.unlisted["bob"] + sum(not info.kept_s for info in world.missed("bob")) == 1
    with pytest.raises(Refused, match="no longer kept"):
        world.fetch("bob", group, said.id)

    world.wait(20)
    world.told.clear()
    world.unlisted.clear()
    world.restart()
    world.sign_in("bob")
    assert not world.missed("bob") and not world.unlisted["bob"]


def test_speech_outlasts_its_call():
    world, group = in_call()
    world.cut_off("bob")
    said = world.press("ann", group)
    world.speak(said, 20)
    world.wait(0.005)
    world.end(group)
    world.wait(10)
    world.sign_in("bob")
    assert [info.id for info in world.missed("bob")] == [said.id]
    assert world.fetch("bob", group, said.id) == said.frames
    assert world.count("ann", said.id)[0] == {"dispatch", "cat"}
    world.wait(2000)
    assert not world.rules.catch_up.groups
    memory = world.rules.catch_up.memory
    assert (memory.speech.used_bytes, memory.accounts.used_bytes) == (0, 0)


def test_the_rest_of_a_talker_who_was_cut_off_goes_late_to_those_who_were_members():
    world, group = in_call()
    said = world.press("ann", group)
    world.speak(said, 100)
    world.cut_off("ann")
    world.speak(said, 50)
    world.wait(3)
    world.by_hand(group, add=["far"])
    world.sign_in("ann")
    for _ in range(2):  # As if the response were lost.
        world.deliver_late(said)
    (late,) = world.missed("bob")
    assert late.late and late.time_s == pytest.approx(said.times[75], abs=0.05)
    assert world.fetch("bob", group, late.id) == said.frames[75:]
    assert not world.told["far"]
    world.wait(0.2)
    assert world.count("ann", late.id) == ({"bob"}, {"dispatch", "cat"}, set())
    assert [entry.details["late"] for entry in bursts(world)] == [False, True]


def test_late_speech_needs_a_grant_of_ones_own_and_something_lacking():
    world, group = in_call()
    said = world.say("ann", group)
    world.deliver_late(said)
    assert not world.missed("bob")
    for other in (replace(said, talker="bob"), replace(said, id=said.id + 1)):
        with pytest.raises(Refused, match="no longer knows"):
            world.deliver_late(other)


@pytest.mark.parametrize("fault", ["kill_voice", "restart"])
@pytest.mark.parametrize("talker_returns", [True, False])
def test_a_burst_that_dies_with_a_process_is_logged_and_told_or_delivered(fault, talker_returns):
    world, group = in_call()
    world.cut_off("bob")
    said = world.press("ann", group)
    world.speak(said, 30)
    getattr(world, fault)()
    world.speak(said, 30)
    for name in ("dispatch", "ann", "cat") if fault == "restart" else ():
        world.sign_in(name)
    if talker_returns:
        world.deliver_late(said)
    world.wait(6)
    world.sign_in("bob")
    assert bursts(world)[0].time_s == pytest.approx(said.started_s)
    for name in ("bob", "cat"):
        (info,) = world.missed(name)
        assert bool(info.kept_s) is talker_returns
        if talker_returns:
            assert world.fetch(name, group, info.id) == said.frames
    again = world.say("cat", group)
    assert world.count("cat", again.id)[0] == {"dispatch", "ann", "bob"}


def test_memory_is_bounded_and_the_oldest_speech_makes_room():
    world, group = in_call()
    speech = world.rules.catch_up.memory.speech
    speech.limit_bytes = 4000
    world.cut_off("bob")
    said = [world.say("ann", group) for _ in range(4)]
    assert 2000 < speech.used_bytes <= 4000
    world.sign_in("bob")
    assert [bool(world.told["bob"][each.id].kept_s) for each in said] == [False, False, True, True]


def test_a_long_list_comes_in_pages(monkeypatch):
    monkeypatch.setattr(flows, "PAGE_TRANSMISSIONS", 2)
    world, group = in_call()
    said = [world.say("ann", group, 1).id for _ in range(5)]
    world.cut_off("bob")
    world.sign_in("bob")
    assert sorted(world.told["bob"]) == said and not world.missed("bob")
    assert len(world.got("bob", flows.TransmissionsNotify)) == 3


def test_a_talker_who_may_not_see_participants_gets_only_the_count():
    world, group = in_call()
    world.rules.directory.people[uid("ann")].rights -= {Right.SEE_PARTICIPANTS}
    world.cut_off("bob")
    world.say("ann", group)
    (notify,) = world.got("ann", flows.HeardNotify)
    assert (notify.heard_count, notify.audience_count) == (2, 3)
    assert not (notify.heard or notify.missed or notify.unknown)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_namesake_inherits_no_speech(restarts):
    world, group = in_call()
    world.cut_off("bob")
    said = world.say("ann", group)
    world.remove_account("bob")
    if restarts:
        world.restart()
    world.sign_in("bob", 0)
    assert not world.told["bob"] and not world.unlisted["bob"]
    with pytest.raises(Refused, match="no longer kept"):
        world.fetch("bob", group, said.id)


def test_someone_who_was_a_member_only_in_the_middle_is_told_after_a_restart():
    world, group = in_call()
    said = world.press("ann", group)
    world.deaf.add("far")
    for change in ("add", "remove"):
        world.speak(said, 20)
        world.by_hand(group, **{change: ["far"]})
    world.restart()
    world.sign_in("far")
    world.wait(6)
    assert [info.id for info in world.missed("far")] == [said.id]
    world.wait(flows.MAX_LATE_AGE_S)  # Until then, the rest of it could still be delivered.
    world.sign_in("dispatch")
    world.by_hand(group, add=["far"])
    world.by_hand(group, remove=["far"])
    assert not world.rules.groups.get(group).record.speech.left


def test_late_speech_with_a_pause_in_it_does_not_reach_someone_who_left_meanwhile():
    world, group = in_call()
    said = world.press("ann", group)
    world.cut_off("ann")
    world.speak(said, 100)
    world.wait(0.5)
    world.by_hand(group, remove=["bob"])
    world.speak(said, 50)
    world.sign_in("ann")
    world.deliver_late(said)
    (late,) = world.missed("bob")
    assert (
        set(said.frames[:90]) <= set(world.fetch("bob", group, late.id)) <= set(said.frames[:100])
    )
    assert world.fetch("cat", group, late.id) == said.frames
