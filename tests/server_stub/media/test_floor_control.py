"""Floor control between real engines, on a hand-driven clock."""

import pytest

from mcclient.media.interface import (
    BurstGranted,
    FeedOpus,
    FloorChanged,
    FloorState,
    LeaveCall,
    Press,
    Release,
    Source,
    VoiceFrame,
)
from mcclient.protocol.media import CallType
from server_stub.media.floor_server import QUEUE_DEPTH, TRANSITIONS, State
from server_stub.media.interface import (
    AddParticipant,
    BurstRecorded,
    ClosePath,
    RemoveParticipant,
    StartMedia,
    TalkerChanged,
)
from tests.rig.media import frames


def states(user):
    return [change.state.value for change in user.of(FloorChanged)]


def test_every_state_of_the_table_can_be_reached_and_left():
    assert {state for state, _ in TRANSITIONS} == set(State)
    assert set(TRANSITIONS.values()) == set(State) - {State.INITIALISING}


def test_a_burst_is_requested_granted_heard_and_released(sim):
    server, ann, bob = sim.call("ann", "bob")
    burst = ann.say(frames("ann", 50))
    sim.run(0.5)
    assert 23 <= len(bob.heard) <= 26, "speech goes at its own pace"
    sim.run(1)

    assert (bob.heard, ann.heard) == (frames("ann", 50), [])
    assert states(ann) == ["idle", "requesting", "granted", "releasing", "idle"]
    assert states(bob) == ["idle", "taken", "idle"]
    assert ann.of(BurstGranted) == [BurstGranted(burst, 60)]
    assert ann.ending(burst).reason is None
    assert server.talkers == ["ann", None]


def test_the_talker_is_granted_before_the_others_are_told(sim):
    server, _, _, cat = sim.call("ann", "bob", "cat")
    sim.datagrams.clear()
    cat.press()
    sim.run(0.007)
    assert [to[0] for source, to, _ in sim.datagrams if source == server.address] == [
        "cat",
        "ann",
        "bob",
    ]


def test_requests_queue_by_priority_and_learn_their_position(sim):
    server, ann, bob, cat, dan = sim.call("ann", "bob", "cat", "dan")
    server.add(dan, priority=5)
    bursts = {}
    for user in (ann, bob, cat, dan):
        bursts[user] = user.press()
        sim.run(0.05)
    assert [user.floor.queue_position for user in (dan, bob, cat)] == [1, 2, 3]
    assert (bob.state, bob.floor.talker) == (FloorState.QUEUED, "ann")

    bob.send(Release(bursts[bob]))
    sim.run(0.05)
    assert (bob.ending(bursts[bob]).reason, cat.floor.queue_position) == ("cancelled", 2)
    for user in (ann, dan, cat):
        user.send(Release(bursts[user]))
        sim.run(0.05)
    assert server.talkers == ["ann", None, "dan", None, "cat", None]


def test_a_request_cannot_claim_more_priority_than_is_allowed(sim):
    server, ann, bob = sim.call("ann", "bob")
    server.add(ann, priority=3)
    server.add(bob, priority=3, preemptive=True)
    ann.press()
    sim.run(0.05)
    bob.press(priority=200)
    sim.run(2)
    assert (ann.state, bob.state) == (FloorState.GRANTED, FloorState.QUEUED)


def test_a_full_queue_denies(sim):
    _, *users = sim.call(*(f"user{n}" for n in range(QUEUE_DEPTH + 2)))
    bursts = [user.press() for user in users]
    sim.run(0.05)
    assert users[-2].floor.queue_position == QUEUE_DEPTH
    assert users[-1].ending(bursts[-1]).text == "Too many people are waiting to talk."


@pytest.mark.parametrize("talker_answers", [True, False])
def test_a_preemptive_request_cuts_off_the_talker_and_passes_the_queue(sim, talker_answers):
    server, ann, bob, chief = sim.call("ann", "bob", "chief")
    server.add(bob, priority=9)
    server.add(chief, priority=5, preemptive=True)
    cut = ann.press(frames("ann", 500))
    sim.run(0.1)
    bob.press()
    sim.run(0.1)
    if not talker_answers:
        ann.link.down.blocked, ann.link.tunnel_open = True, False
    chief.say(frames("chief", 5))

    assert sim.until(lambda: chief.of(BurstGranted)) < (0.05 if talker_answers else 1.1)
    sim.run(0.5)
    assert bob.heard[-5:] == frames("chief", 5)
    assert server.talkers == ["ann", None, "chief", None, "bob"]
    assert not talker_answers or ann.ending(cut).reason == "preempted"


def test_without_queueing_a_second_press_is_denied_and_sends_nothing(sim):
    _, ann, bob = sim.call("ann", "bob", queueing=False)
    ann.press()
    sim.run(0.05)
    burst = bob.say(frames("bob", 5))
    sim.run(1)
    assert (bob.ending(burst).reason, bob.ending(burst).text) == (
        "denied",
        "Someone else is talking.",
    )
    assert bob.engine.stats()[1].packets_sent == 0


def test_someone_alone_is_denied(sim):
    _, ann = sim.call("ann")
    burst = ann.press()
    sim.run(0.05)
    assert ann.ending(burst).text == "Nobody else is in the call."


def test_a_broadcasts_listener_is_told_that_they_may_not_talk(sim):
    server, ann, bob = sim.call("ann", "bob", call_type=CallType.BROADCAST)
    server.add(bob, may_talk=False)
    burst = bob.press()
    sim.run(0.05)
    assert bob.ending(burst).text == "You can only listen in this call."
    assert (ann.floor.may_request, bob.floor.may_request) == (True, False)


def test_a_talker_who_loses_the_right_to_talk_is_cut_off(sim):
    server, ann, bob = sim.call("ann", "bob")
    burst = ann.press(frames("ann", 100))
    sim.run(0.2)
    server.send(AddParticipant(1, "ann", may_talk=False))
    sim.run(0.1)
    assert (ann.ending(burst).reason, bob.state) == ("revoked", FloorState.IDLE)


def test_a_short_press_made_before_the_call_existed_is_heard_once_it_starts(sim):
    server = sim.server()
    ann, bob = sim.user("ann", server), sim.user("bob", server)
    ann.send(Press(1, None, Source.FEED))
    ann.send(FeedOpus(1, frames("ann", 10)))
    ann.send(Release(1))
    server.open_call(start=False)
    server.add(ann, burst=1, implicit_request=True)
    sim.run(2)
    assert (ann.state, ann.floor.queue_position, server.talkers) == (FloorState.QUEUED, None, [])

    server.add(bob)
    server.send(StartMedia(1))
    sim.run(0.5)
    assert (bob.heard, ann.ending(1).reason) == (frames("ann", 10), None)


def test_a_short_press_is_not_sent_long_after_it_was_made(sim):
    server, ann, bob = sim.call("ann", "bob", start=False)
    burst = ann.say(frames("ann", 10))
    sim.run(10)
    server.send(StartMedia(1))
    sim.run(1)
    assert (ann.ending(burst).reason, bob.heard, server.talkers) == ("no_answer", [], [])


def test_a_grant_that_outruns_the_signalling_is_not_lost(sim):
    server, _ = sim.call("bob")
    ann = sim.user("ann", server)
    ann.send(Press(1, None, Source.FEED))
    server.send(AddParticipant(1, "ann", implicit_request=True))
    sim.run(0.1)
    server.add(ann, burst=1)
    assert ann.state is FloorState.GRANTED


def test_a_grant_that_nobody_wants_is_given_back(sim):
    server, _ = sim.call("bob")
    server.add(sim.user("ann", server), implicit_request=True)
    sim.run(0.1)
    assert server.talkers == ["ann", None]


def test_a_late_entrant_learns_the_talker_at_once_and_counts_no_loss(sim):
    server, ann, _ = sim.call("ann", "bob")
    server.add(ann, alias="engine 4")
    cat = sim.user("cat", server)
    ann.press(frames("ann", 100))
    sim.run(1)
    server.add(cat)
    sim.run(0.03)
    assert cat.floor == FloorChanged(1, FloorState.TAKEN, "ann", "engine 4")
    assert cat.heard
    assert cat.engine.stats()[1].packets_lost == 0


def test_someone_removed_is_sent_nothing_more(sim):
    server, ann, bob, cat = sim.call("ann", "bob", "cat")
    ann.say(frames("ann", 40))
    sim.run(0.3)
    server.send(RemoveParticipant(1, "cat"))
    sim.datagrams.clear()
    sim.run(0.35)
    assert not [packet for _, to, packet in sim.datagrams if to == cat.address]
    sim.run(1)
    assert len(cat.heard) < len(bob.heard) == 40


def test_the_talker_is_warned_then_cut_off_and_must_press_again(sim):
    server, ann, bob = sim.call("ann", "bob", max_burst_s=20)
    burst = ann.press(frames("ann", 1500))
    assert 14.9 < sim.until(lambda: ann.warnings == ["time_limit"], 30) < 15.1
    assert 4.9 < sim.until(lambda: ann.ending(burst)) < 5.1
    sim.run(5)
    assert (ann.ending(burst).reason, server.talkers) == ("time_limit", ["ann", None])

    ann.say(frames("again", 3))
    sim.run(0.2)
    assert bob.heard[-3:] == frames("again", 3)


def test_a_silent_talker_keeps_the_floor_and_is_not_warned(sim):
    _, ann, bob = sim.call("ann", "bob")
    ann.press()
    sim.run(20)
    assert (ann.state, ann.warnings, states(bob)) == (FloorState.GRANTED, [], ["idle", "taken"])


def test_a_dead_talker_frees_the_floor_within_three_seconds(sim):
    _, ann, bob, cat = sim.call("ann", "bob", "cat")
    ann.press(frames("ann", 500))
    sim.run(0.5)
    ann.link.cut()
    assert sim.until(lambda: bob.state is cat.state is FloorState.IDLE) < 3
    bob.say(frames("bob", 3))
    sim.run(0.2)
    assert cat.heard[-3:] == frames("bob", 3)


@pytest.mark.parametrize("going", [ClosePath("ann"), RemoveParticipant(1, "ann"), LeaveCall(1)])
def test_a_talker_who_goes_passes_the_floor_on_at_once(sim, going):
    server, ann, bob, _ = sim.call("ann", "bob", "cat")
    ann.press(frames("ann", 500))
    sim.run(0.1)
    bob.press()
    sim.run(0.1)
    (ann if isinstance(going, LeaveCall) else server).send(going)
    assert sim.until(lambda: bob.state is FloorState.GRANTED) < 0.05


@pytest.mark.parametrize("leg", ["to the server", "to the listener"])
def test_the_tail_is_heard_before_idle_even_when_the_release_overtakes_it(sim, leg):
    _, ann, bob = sim.call("ann", "bob")
    slow = ann.link.up if leg == "to the server" else bob.link.down
    burst = ann.press(frames("ann", 5))
    sim.run(0.05)
    slow.delay_s = 0.15
    sim.run(0.1)
    slow.delay_s = 0.005
    ann.send(Release(burst))
    sim.run(1)
    assert sorted(bob.heard) == frames("ann", 5)
    last = [event for event in bob.events if isinstance(event, VoiceFrame | FloorChanged)][-1]
    assert last == FloorChanged(1, FloorState.IDLE)


def test_a_recorded_burst_is_handed_over_in_order_before_the_talker_changes(sim):
    server, ann, _ = sim.call("ann", "bob", record=True)
    burst = ann.press(frames("ann", 30))
    ann.link.impair(jitter_s=0.08, duplication=0.3)
    sim.run(1)
    ann.send(Release(burst))
    sim.run(0.5)
    assert server.of(BurstRecorded | TalkerChanged)[1:] == [
        BurstRecorded(1, "ann", frames("ann", 30)),
        TalkerChanged(1, None),
    ]
