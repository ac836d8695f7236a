"""TS 23.379 10.19.2: each information element of a call, and what it changes."""

import pytest

from mcclient import CallType, Cause, FloorState, Right, ServiceState, events
from mcclient.protocol import sdp
from mcclient.protocol.messages import calls
from mcclient.protocol.sdp import floor_sdp
from tests.procedures.town import ids, in_step, joined, refused
from tests.rig.media import frames
from tests.rig.system import LOOP, circle, eventually, north


def request_as_written(client, **elements):
    """A call request that the library would not build."""
    request = calls.CallRequest(**{"user": client.id, "sdp_offer": floor_sdp(100)} | elements)
    return client._session.requests.request(request)


async def test_set_up_and_release_carry_their_elements_in_order(town):
    ann = await town.connect("ann", aliases=("Engine 1",))
    bob = await town.connect("bob", aliases=("Medic 2",))
    await ann.activate_alias("Engine 1")
    await bob.activate_alias("Medic 2")
    call = await ann.start_call(participants=[bob.id])
    theirs, group_id = await joined(bob.calls, call), call.group_id
    await eventually(lambda: call.participants == ids(ann, bob))
    await call.release()
    await eventually(lambda: not bob.calls)
    await in_step(bob)

    flows = [each for each in town.flows(group_id, "call-request-return") if "call" in each[2]]
    assert flows[:2] == [("out", ann.id, "call-request-return"), ("out", bob.id, "call-invitation")]
    assert set(flows[2:4]) == {("in", bob.id, "call-answer"), ("out", ann.id, "call-response")}
    assert [each for each in flows[4:] if each[1] == bob.id] == [
        ("out", bob.id, "call-release-request"),
        ("in", bob.id, "call-release-response"),
    ]
    (returned,), (response,) = (
        town.seen(ann, t) for t in (calls.CallRequestReturn, calls.CallResponse)
    )
    (invitation,) = town.seen(bob, calls.CallInvitation)
    (release,) = town.seen(bob, calls.CallReleaseRequest)
    assert (returned.user, returned.group_id, returned.refusal) == (ann.id, group_id, None)
    assert (response.user, response.alias, response.group_id) == (ann.id, "Engine 1", group_id)
    assert (invitation.user, invitation.group_id) == (bob.id, group_id)
    assert (theirs.initiator, theirs.initiator_alias) == (ann.id, "Engine 1")
    offer, answer = (sdp.read(m.service.call.sdp).call_media() for m in (invitation, response))
    assert offer == answer
    assert (release.user, release.alias, release.group_id) == (bob.id, "Medic 2", group_id)
    assert (theirs.cause, theirs.reason) == (Cause.ENDED, "ended by ann")
    assert not (ann.groups or bob.groups)


async def test_a_refusal_is_the_request_return_and_nothing_follows(town):
    ann, bob = await town.connect("ann", deny=(Right.CALL,)), await town.connect("bob")
    with refused("not_authorised", "“call”"):
        await ann.start_call(participants=[bob.id])
    with refused("not_authorised", "another user"):
        await request_as_written(bob, user=ann.id, participants=(ann.id,))
    with refused("bad_media"):
        await request_as_written(bob, participants=(ann.id,), sdp_offer="v=0")
    await in_step(ann, bob)
    assert town.seen(ann, calls.CallRequestReturn)[0].refusal.reason == "not_authorised"
    assert not any(town.seen(c, calls.CallResponse | calls.CallInvitation) for c in (ann, bob))


async def test_a_call_has_a_list_or_criteria_and_never_both_or_neither(town):
    ann, bob = await town.connect("ann"), await town.connect("bob")
    for elements in ({"participants": (bob.id,), "criteria": {"user": bob.id}}, {}):
        with refused("bad_request", "exactly one"):
            await ann.start_call(**elements)
        with refused("bad_request", "exactly one"):
            await request_as_written(ann, **elements)
    call = await ann.start_call(participants=[bob.id])
    with refused("list_group"):
        await call.modify_criteria({"role": "fire"})


async def test_the_group_id_is_the_callers_or_the_servers_and_a_clash_is_refused(town):
    ann, bob = await town.connect("ann"), await town.connect("bob")
    wanted = town.id("incident")
    own = await ann.start_call(participants=[bob.id], group_id=wanted)
    given = [await ann.start_call(participants=[bob.id]) for _ in range(2)]
    await eventually(lambda: set(bob.calls) == {wanted, given[0].group_id, given[1].group_id})
    assert len(bob.calls) == 3
    with refused("group_id_taken"):
        await bob.start_call(participants=[ann.id], group_id=wanted)
    with refused("bad_request", "looks like"):
        await bob.start_call(participants=[ann.id], group_id="sip:fire@county.example")
    assert own.state is ServiceState.JOINED


async def test_a_list_reports_whom_it_cannot_reach_and_invites_them_on_signing_in(town):
    ann, bob = await town.connect("ann"), await town.connect("bob")
    town.add_user("late")
    with refused("no_participants", "no such user"):
        await ann.start_call(participants=[town.id("nobody")])
    call = await ann.start_call(participants=[bob.id, town.id("late"), town.id("nobody")])
    assert (call.matched, set(call.unreachable)) == (1, {town.id("late"), town.id("nobody")})
    late = await town.connect("late")
    await eventually(lambda: call.participants == ids(ann, bob, late))


async def test_the_invitation_carries_criteria_only_to_those_who_may_modify_them(town):
    dispatch, other = await town.dispatcher(), await town.dispatcher("other", at=LOOP)
    ann = await town.connect("ann", LOOP)
    await dispatch.start_call(criteria=circle(500))
    assert (await town.last(other, calls.CallInvitation)).service.criteria == circle(500)
    assert (await town.last(ann, calls.CallInvitation)).service.criteria is None


async def test_in_a_broadcast_only_the_caller_talks(town):
    ann, dispatch = await town.connect("ann"), await town.dispatcher()
    call = await ann.start_call(participants=[dispatch.id], call_type="broadcast")
    theirs = await joined(dispatch.calls, call)
    assert (theirs.call_type, theirs.may_talk, call.may_talk) == (CallType.BROADCAST, False, True)
    with refused("denied", "only listen"):
        await theirs.talk_opus(frames("no", 2))
    await call.talk_opus(frames("yes", 2))
    await eventually(lambda: theirs.stats.packets_received == 2)
    assert call.stats.packets_received == 0


async def test_a_call_has_one_type_and_each_type_needs_its_right(town):
    ann = await town.connect("ann", deny=(Right.IMMINENT_PERIL_CALL,))
    with refused("bad_request"):
        await request_as_written(ann, criteria={"role": "x"}, call_type=["broadcast", "emergency"])
    with refused("not_authorised", "imminent-peril-call"):
        await ann.start_call(criteria={"role": "x"}, call_type="imminent_peril")


async def test_an_emergency_call_is_answered_at_once_and_its_caller_takes_the_floor(town):
    ann, bob = await town.connect("ann"), await town.connect("bob", options={"auto_answer": False})
    call = await ann.start_call(
        participants=[bob.id], call_type="emergency", preconfigured="manual"
    )
    theirs = await joined(bob.calls, call)
    await theirs.request_floor()
    await call.request_floor()
    with refused("preempted"):
        await theirs.burst.finished()


async def test_among_several_calls_emergency_comes_first_then_priority_then_the_users_choice(town):
    dispatch, ann = await town.dispatcher(), await town.connect("ann")
    bob = await town.connect("bob", max_priority=70)

    async def call_ann(caller, **elements):
        return await joined(ann.calls, await caller.start_call(participants=[ann.id], **elements))

    usual = await call_ann(dispatch)
    low = await call_ann(dispatch, priority=10)
    assert (usual.priority, ann.selected_call) == (50, usual)
    capped = await call_ann(bob, priority=255)
    assert (capped.priority, ann.selected_call) == (70, capped)
    peril = await call_ann(bob, priority=1, call_type="imminent_peril")
    assert (peril.call_type, ann.selected_call) == (CallType.IMMINENT_PERIL, peril)
    emergency = await call_ann(bob, priority=0, call_type="emergency")
    high = await call_ann(dispatch, priority=200)
    assert ann.selected_call is emergency
    ann.select_call(low)
    for left, in_front in ((usual, low), (low, emergency), (emergency, peril), (peril, high)):
        await left.leave()
        assert ann.selected_call is in_front


async def test_the_implicit_floor_request_keeps_speech_from_before_the_call(town):
    ann, bob, heard = await town.connect("ann"), await town.connect("bob"), []
    bob.tap_voice(lambda packet: heard.append(packet.opus))
    quiet = await ann.start_call(participants=[bob.id])
    burst = ann.press()
    burst.feed_opus(frames("early", 5))
    call = await ann.start_call(participants=[bob.id], request_floor=burst)
    await eventually(lambda: heard == frames("early", 5))
    assert (call.floor, quiet.floor) == (FloorState.GRANTED, FloorState.IDLE)


async def test_the_callers_location_places_the_circle_around_them(town):
    ann, near = await town.connect("ann", LOOP), await town.connect("near", north(5500))
    await town.connect("behind", LOOP)
    call = await ann.start_call(criteria="Nearby", location=north(5000))
    assert call.matched == 1
    await eventually(lambda: call.participants == ids(ann, near))


async def test_audio_waits_for_those_who_must_acknowledge_and_the_rest_are_named(town):
    ann, bob, cat = [await town.connect(name) for name in ("ann", "bob", "cat")]
    with refused("bad_request", "acknowledge"):
        await ann.start_call(criteria={"user": bob.id}, must_acknowledge=[bob.id])
    both = [bob.id, cat.id]
    call = await ann.start_call(
        participants=both, must_acknowledge=both, preconfigured="manual", request_floor=True
    )
    assert not call.burst.is_granted
    await (await town.last(bob, events.Invited)).service.accept()
    await call.burst.granted()
    notify = await town.last(ann, calls.CallNotify)
    assert (notify.user, notify.group_id) == (ann.id, call.group_id)
    assert call.unacknowledged == town.seen(ann, events.Unacknowledged)[0].users == {cat.id}


async def test_an_alias_needs_permission_and_room_and_names_the_talker(town):
    ann, bob = [await town.connect(name, aliases=("chief*",)) for name in ("ann", "bob")]
    with refused("alias_not_allowed"):
        await ann.activate_alias("Medic 1")
    await ann.activate_alias("Chief North")
    with refused("alias_taken", "held by ann"):
        await bob.activate_alias("CHIEF north")
    call = await bob.start_call(criteria={"alias": "chief*"})
    await (await joined(ann.calls, call)).request_floor()
    await eventually(lambda: call.talker_name == "Chief North")
    await ann.calls[call.group_id].release_floor()
    await ann.activate_alias("Chief South")
    await ann.deactivate_alias("Chief North")
    await bob.activate_alias("Chief North")
    await eventually(lambda: call.name_of(ann.id) == "Chief South")
    await ann.deactivate_alias("Chief South")
    await eventually(lambda: call.participants == ids(bob))


async def test_the_alias_in_every_request_and_response_is_verified(town):
    ann, bob = await town.connect("ann"), await town.connect("bob", aliases=("Medic 2",))
    bob._session.user.unit.aliases = ("Medic 2",)  # Allowed, and never activated.
    call = await ann.start_call(participants=[bob.id])
    await eventually(lambda: bob.id in call.roster)
    assert call.roster[bob.id].alias is None
    assert (await town.last(bob, events.Notice)).reason == "alias_not_active"
    ann._session.user.unit.aliases = ("Medic 2",)
    for request in (
        ann.start_call(participants=[bob.id]),
        ann.raise_alert(),
        ann.start_data_session(participants=[bob.id]),
        call.modify_criteria(),
        call.modify_participants(remove=[bob.id]),
        call.send_text("Hello"),
        call.release(),
    ):
        with refused("alias_not_active"):
            await request
    ann._session.user.unit.aliases = ()
    await call.release()  # Bob's release response names the alias too.
    await eventually(lambda: len(town.seen(bob, events.Notice)) == 2)


@pytest.mark.parametrize("preconfigured", ["default", "plain"])
async def test_the_preconfigured_group_says_whether_presses_queue(town, preconfigured):
    ann, bob = await town.connect("ann"), await town.connect("bob")
    call = await ann.start_call(participants=[bob.id], preconfigured=preconfigured)
    theirs = await joined(bob.calls, call)
    assert theirs.group.preconfigured == preconfigured
    await theirs.request_floor()
    burst = call.press()
    if preconfigured == "plain":
        with refused("denied", "Someone else"):
            await burst.granted()
    else:
        await eventually(lambda: (call.floor, call.queue_position) == (FloorState.QUEUED, 1))
        await theirs.release_floor()
        await burst.granted()


async def test_a_preconfigured_group_lends_its_limits_and_carries_no_traffic(town):
    ann, bob, cat = [await town.connect(name) for name in ("ann", "bob", "cat")]
    with refused("no_such_preconfigured_group", "brief"):
        await ann.start_call(participants=[bob.id], preconfigured="breif")
    with refused("no_such_group"):
        await ann.start_call(group="brief")
    with refused("too_many_participants"):
        await ann.start_call(participants=[bob.id, cat.id], preconfigured="pair")
    call = await ann.start_call(participants=[bob.id], preconfigured="brief")
    await eventually(lambda: call.reason == "nobody spoke for 0.3 s")
