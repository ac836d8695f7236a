"""The radio model that every face shows: the talk key, an alert's stages, and what is unread."""

import asyncio

from mcclient import CallType
from mcclient.internal import alerts_of, endings_of, talk_key_of
from mcclient.radio.alerts import AlertStage
from mcclient.radio.target import AlertTarget, CallTarget, LabelTarget, UserTarget
from tests.rig.system import LOOP, circle, eventually, north


async def call_to(caller, callee, **options):
    call = await caller.start_call(participants=[callee.id], **options)
    return await eventually(lambda: callee.calls.get(call.group_id))


async def press(me):
    key, burst = talk_key_of(me), me.press()
    call = await key.start_call(key.target, burst)
    assert burst.call is call
    burst.cancel()
    return call


async def test_a_choice_lasts_until_another_call_comes_to_the_front(town):
    ann, bob, boss = await town.connect("ann"), await town.connect("bob"), await town.dispatcher()
    key = talk_key_of(ann)
    assert (ann.talk_target, key.target) == (None, LabelTarget("Dispatch"))
    first = await call_to(boss, ann)
    assert ann.talk_target is first

    key.choose(UserTarget("Bob", bob.id))
    await call_to(boss, ann)
    assert (ann.talk_target, ann.selected_call) == (None, first)
    with_bob = await press(ann)
    assert ann.talk_target is with_bob
    await eventually(lambda: bob.id in with_bob.participants)

    key.choose(UserTarget("Bob", bob.id))
    urgent = await call_to(boss, ann, call_type="emergency")
    assert ann.talk_target is urgent


async def test_ones_own_emergency_keeps_the_key_for_as_long_as_it_stands(town):
    ann, boss = await town.connect("ann", LOOP), await town.dispatcher()
    key = talk_key_of(ann)
    key.choose(UserTarget("Boss", boss.id))
    alert = await ann.raise_alert()
    routine = await call_to(boss, ann)
    await call_to(boss, ann, call_type="emergency")
    assert key.target == key.new_target == AlertTarget(alert.group)
    call = await press(ann)
    assert (call.group, call.call_type, ann.talk_target) == (alert.group, CallType.EMERGENCY, call)

    ann.select_call(routine)
    assert ann.talk_target is call
    await eventually(lambda: call.group_id in boss.calls)
    await call.leave()
    rejoined = await press(ann)
    assert rejoined.group is alert.group and key.target == CallTarget(rejoined)
    ann.select_call(routine)
    await alert.cancel()
    assert ann.talk_target is routine


async def test_at_a_console_no_call_takes_the_key_from_what_is_on_the_screen(town):
    ann, boss = await town.connect("ann"), await town.dispatcher()
    key, chosen = talk_key_of(boss), UserTarget("Ann", ann.id)
    key.at_console = True
    await boss.raise_alert(criteria=circle(100))
    assert key.target is None
    key.choose(chosen)
    await call_to(ann, boss, call_type="emergency")
    assert key.target == chosen


async def test_without_the_dispatch_label_a_press_still_reaches_the_dispatchers(system):
    ann, boss = await system.connect("ann"), await system.connect("boss", dispatcher=True)
    await boss.save_label("Bakers", {"role": "baker"})
    await boss.delete_label("Dispatch")
    await eventually(lambda: "Dispatch" not in ann.labels)
    call = await press(ann)
    await eventually(lambda: call.participants == {ann.id, boss.id})


async def test_the_stages_of_ones_own_alert(town):
    ann = await town.connect("ann", LOOP, breakable=True)
    bob, boss = await town.connect("bob", LOOP), await town.dispatcher()
    alerts = alerts_of(ann)
    async with town.offline(ann):
        given_up = await ann.raise_alert()
        await given_up.cancel()
        alert = await ann.raise_alert()
        assert alerts.stage(given_up) is AlertStage.NEVER_SENT
        assert (alerts.own, alerts.stage(alert)) == (alert, AlertStage.UNSENT)
    (theirs,) = await eventually(lambda: alerts_of(bob).to_acknowledge)
    await theirs.acknowledge()
    await eventually(lambda: alert.acknowledgements)
    assert alerts.stage(alert) is AlertStage.SENT
    assert not alerts.to_acknowledge and not alerts_of(bob).to_acknowledge
    await (await eventually(lambda: boss.alerts.get(alert.group_id))).acknowledge()
    await eventually(lambda: alerts.stage(alert) is AlertStage.ACKNOWLEDGED)
    await alert.cancel()
    await eventually(lambda: alerts_of(bob).stage(theirs) is AlertStage.OVER)


async def test_only_a_move_reads_as_leaving_the_area(town):
    ann, boss = await town.connect("ann", LOOP), await town.dispatcher()
    criteria = {"all": [circle(500), {"not": {"status": "busy"}}]}
    alert = await boss.raise_alert(criteria=criteria)

    async def stage_after(change):
        hers = await eventually(lambda: ann.alerts.get(alert.group_id))
        await change
        await eventually(lambda: hers.cause)
        return alerts_of(ann).stage(hers)

    assert await stage_after(ann.set_status("busy")) is AlertStage.NO_LONGER_ALERTED
    await ann.set_status("")
    assert await stage_after(ann.report_location(*north(3000))) is AlertStage.LEFT_AREA
    await ann.report_location(*LOOP)
    edit = alert.modify_criteria(circle(50, north(900)))
    assert await stage_after(edit) is AlertStage.NO_LONGER_ALERTED


async def test_no_emergency_is_said_to_be_over_while_one_is_live(town):
    ann, bob, cat = [await town.connect(name, LOOP) for name in ("ann", "bob", "cat")]

    async def told(client, live):
        await eventually(lambda: len(client.alerts) == live)
        return [(each.alert.initiator_name, each.stage) for each in endings_of(client).shown]

    first, second = await ann.raise_alert(), await bob.raise_alert()
    await told(cat, 2)
    await first.cancel()
    assert await told(cat, 1) == []
    assert await told(ann, 1) == [("ann", AlertStage.CANCELLED)]
    await second.cancel()
    assert await told(cat, 0) == [("ann", AlertStage.OVER), ("bob", AlertStage.OVER)]

    call = await ann.start_call(participants=[cat.id], call_type="emergency")
    await eventually(lambda: cat.calls)
    assert await told(cat, 0) == []
    await call.release()
    await eventually(lambda: not cat.calls)
    assert await told(cat, 0) == []


async def test_the_end_of_someones_earlier_alert_is_not_told_once_they_have_another(town):
    ann, bob = await town.connect("ann", LOOP), await town.connect("bob", LOOP, breakable=True)
    first = await ann.raise_alert()
    await eventually(lambda: bob.alerts)
    async with town.offline(bob):
        await first.cancel()
        await ann.raise_alert()
    await bob.report_location(*north(3000))
    await eventually(lambda: not bob.alerts)
    assert [each.stage for each in endings_of(bob).shown] == [AlertStage.LEFT_AREA]


async def test_unread_counts_other_peoples_messages_and_outlasts_the_call(town):
    ann, bob = await town.connect("ann"), await town.connect("bob")
    call = await call_to(ann, bob)
    hers = ann.calls[call.group_id]
    await hers.send_text("one")
    await call.send_text("mine")
    assert [each.is_unread for each in call.messages] == [True, False] and call.unread == 1
    call.mark_read()
    assert not call.unread and not call.messages[0].is_unread
    await hers.send_text("two")
    await hers.release()
    await eventually(lambda: call.cause)
    assert call.unread == 1
    call.mark_read()
    assert not call.unread


async def test_those_who_call_dispatch_at_once_share_one_call_and_one_floor(town):
    boss = await town.dispatcher()
    callers = [await town.connect(name) for name in ("ann", "bob", "cyd")]
    bursts = [me.press() for me in callers]
    keys = map(talk_key_of, callers)
    calls = await asyncio.gather(
        *(key.start_call(key.target, burst) for key, burst in zip(keys, bursts, strict=True))
    )
    assert {call.group_id for call in calls} == set(boss.calls) and len(boss.calls) == 1
    assert [me.talk_target for me in callers] == calls
    await eventually(lambda: {call.queue_position for call in calls} == {None, 1, 2})
    await eventually(lambda: sum(burst.is_granted for burst in bursts) == 1)
    for burst in bursts:
        burst.cancel()

    await calls[1].leave()
    assert (await press(callers[1])).group_id == calls[0].group_id
    await boss.calls[calls[0].group_id].modify_participants(remove=[callers[2].id])
    await eventually(lambda: not callers[2].calls)
    assert (await press(callers[2])).group_id != calls[0].group_id


async def test_a_dispatcher_who_left_a_shared_call_is_called_again_by_the_next_caller(town):
    boss, ann, bob = await town.dispatcher(), await town.connect("ann"), await town.connect("bob")
    first = await press(ann)
    await (await eventually(lambda: boss.calls.get(first.group_id))).leave()
    assert (await press(bob)).group_id == first.group_id
    await eventually(lambda: first.group_id in boss.calls)


async def test_a_call_is_shared_only_if_both_ask_and_it_reaches_the_same_people(town):
    boss, far = await town.dispatcher(), north(5000)
    ann, bob = await town.connect("ann", LOOP), await town.connect("bob", far)
    await town.connect("cyd", far)
    private = await ann.start_call(criteria={"dispatcher": True})
    other = await bob.start_call(criteria={"dispatcher": True}, join_running=True)
    assert other.group_id != private.group_id
    await boss.save_label("Near", {"near": {"user": "initiator", "radius_m": 500}})
    first = await ann.start_call(criteria="Near", join_running=True)
    assert (await bob.start_call(criteria="Near", join_running=True)).group_id != first.group_id
