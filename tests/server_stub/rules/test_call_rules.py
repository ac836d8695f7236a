"""A call's timers, keys, priorities and editors."""

import pytest

from mcclient.protocol.media import CallType
from mcclient.protocol.messages import calls, services
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.media import interface as media
from tests.rig.system import circle
from tests.server_stub.rules.world import NEARBY, World, uid


def commands(world, command_type):
    return [command for command in world.media if isinstance(command, command_type)]


def test_a_call_ends_after_the_hang_time_which_speech_starts_afresh(world):
    world.crowd(ann=0, bob=0)
    group = world.start(NEARBY, by="ann")
    world.wait(29)
    world.talk(group, "bob")
    world.wait(50)
    world.talk(group, None)
    world.wait(29.9)
    assert world.members(group) == {"ann", "bob"}
    world.wait(0.2)
    (release,) = world.got("bob", calls.CallReleaseRequest)
    assert (release.cause, release.reason) == (Cause.ENDED, "nobody spoke for 30 s")
    assert commands(world, media.CloseCall)


def test_a_call_ends_at_its_longest_length_even_across_a_restart():
    world = World(groups={"short": {"max_call_s": 100, "hang_time_s": 1000}})
    world.sign_in("ann")
    group = world.start(participants=["ann"], preconfigured="short")
    world.wait(60)
    world.restart()
    world.sign_in("ann")
    world.wait(39)
    assert world.members(group) == {"ann"}
    world.wait(2)
    assert "time limit" in world.got("ann", calls.CallReleaseRequest)[0].reason


def test_a_dispatchers_criteria_call_stays_open_and_their_list_call_does_not(world):
    world.sign_in("ann", 0)
    area, _ = world.start(circle(500)), world.start(participants=["ann"])
    world.talk(area, "ann")
    world.talk(area, None)
    world.wait(3700)
    assert [each.id for each in world.rules.groups] == [area]


def test_an_unanswered_invitation_is_withdrawn_and_can_be_taken_up_later():
    world = World(groups={"default": {"answer": "manual", "answer_timeout_s": 20}})
    world.sign_in("ann", 0)
    world.silent.add("ann")
    group = world.start(circle(500))
    world.wait(19.9)
    assert not world.got("ann", calls.CallLeaveRequest)
    world.wait(10)
    assert world.got("ann", calls.CallLeaveRequest)[0].cause is Cause.NO_ANSWER
    assert world.timeline[-1].text == "did not join: no answer"
    world.move("ann", 1)
    assert len(world.got("ann", calls.CallInvitation)) == 1
    world.silent.clear()
    world.ask("ann", services.JoinRequest, group)
    assert world.members(group) == {"ann"}


@pytest.mark.parametrize("bob", ["accepts", "declines", "is silent"])
def test_audio_waits_for_required_acknowledgements_or_the_timer(world, bob):
    world.crowd(ann=None, bob=None, optional=None)
    world.silent = {"bob", "optional"}
    required = (uid("ann"), uid("bob"))
    group = world.start(participants=["ann", "bob", "optional"], must_acknowledge=required)
    world.wait(5)
    assert not commands(world, media.StartMedia)
    if bob == "is silent":
        world.wait(0.4)
    else:
        offer = world.got("bob", calls.CallInvitation)[0].service.call.sdp
        refusal = Refusal("declined", "declined") if bob == "declines" else None
        world.ask("bob", calls.CallAnswer, group, sdp_answer=offer, refusal=refusal)
    assert len(commands(world, media.StartMedia)) == 1
    missing = [notify.unacknowledged for notify in world.got("dispatch", calls.CallNotify)]
    assert missing == ([] if bob == "accepts" else [(uid("bob"),)])


def test_audio_waits_for_a_first_listener_who_is_slow_to_answer(world):
    world.sign_in("ann", 0)
    world.silent.add("ann")
    group = world.start(circle(500))
    world.wait(2)
    assert not commands(world, media.StartMedia)
    offer = world.got("ann", calls.CallInvitation)[0].service.call.sdp
    world.ask("ann", calls.CallAnswer, group, sdp_answer=offer)
    assert len(commands(world, media.StartMedia)) == 1


def test_an_answer_without_usable_media_does_not_join(world):
    world.sign_in("ann", 0)
    world.silent.add("ann")
    group = world.start(circle(500))
    with pytest.raises(Refused, match="SDP"):
        world.ask("ann", calls.CallAnswer, group, sdp_answer="v=0")
    assert world.members(group) == set()


@pytest.mark.parametrize("call_type", [CallType.NORMAL, CallType.EMERGENCY])
def test_dispatchers_preempt_and_an_emergency_caller_ranks_just_below_them(world, call_type):
    world.crowd(ann=None, bob=None)
    world.start(participants=["bob", "dispatch"], by="ann", call_type=call_type)
    rights = {c.user: (c.priority, c.preemptive) for c in commands(world, media.AddParticipant)}
    assert rights == {
        uid("dispatch"): (200, True),
        uid("ann"): (150, True) if call_type is CallType.EMERGENCY else (100, False),
        uid("bob"): (100, False),
    }


def test_the_key_changes_once_for_several_leavers_and_is_handed_out_before_it_is_used(world):
    world.crowd(ann=0, bob=0, cat=0)
    group = world.start(circle(500))
    world.move("ann", 5000)
    world.wait(0.5)
    world.hang_up("bob", group)
    world.wait(0.6)
    (notify,) = world.got("cat", calls.CallKeyNotify)
    assert not commands(world, media.UseKey)
    world.wait(10)
    assert [command.key for command in commands(world, media.UseKey)] == [notify.key]
    assert not world.got("ann", calls.CallKeyNotify) + world.got("bob", calls.CallKeyNotify)


def test_everyone_who_may_modify_hears_of_edits_and_a_call_on_the_group_gives_no_such_right(world):
    world.sign_in("ann", 0)
    world.sign_in("chief", 0, allow=(Right.MODIFY_ANY,))
    group = world.start(circle(500), kind=Kind.ALERT)
    world.start(by="ann", on=group)
    world.edit(group, circle(600))
    assert world.got("chief", services.CriteriaNotify)[-1].criteria == circle(600)
    assert not world.got("ann", services.CriteriaNotify)
    with pytest.raises(Refused, match="Only dispatch or a dispatcher"):
        world.edit(group, {"role": "fire"}, by="ann")


def test_a_call_ended_during_set_up_still_answers_its_caller(world):
    world.crowd(ann=None, bob=None)
    world.silent.add("bob")
    group = world.start(participants=["bob"], by="ann")
    world.end(group)
    assert world.got("ann", calls.CallResponse)[0].refusal.reason == "ended"
    assert world.got("bob", calls.CallReleaseRequest)


def test_a_call_released_in_mid_burst_keeps_that_bursts_recording():
    world = World(groups={"default": {"record": True}})
    world.sign_in("ann", 0)
    group = world.start(circle(500))
    world.talk(group, "ann")
    world.end(group)
    world.rules.calls.media_event(media.BurstRecorded(1, uid("ann"), [b"speech"]))
    world.rules.calls.media_event(media.TalkerChanged(1, None))
    world.wait(10)
    (burst,) = [entry for entry in world.timeline if entry.kind == "burst"]
    assert world.recordings == {burst.recording: [b"speech"]}
    assert not world.rules.calls


def test_only_dispatchers_may_send_criteria_that_are_dear_to_evaluate(world):
    world.sign_in("ann", 0)
    many = {"any": [{"role": f"crew {number}"} for number in range(200)]}
    with pytest.raises(Refused, match="over 200 nodes"):
        world.start(many, by="ann")
    assert world.members(world.start(many)) == set()
