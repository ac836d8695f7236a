"""Voice, alerts, messages and criteria across systems."""

import asyncio
import ssl

import aiohttp
import pytest

from mcclient import Refused, events
from tests.rig.partners import assert_heard
from tests.rig.system import LOOP, circle, eventually, north, pair, tone


async def packets_forwarded(system):
    tls = ssl.create_default_context(cadata=system.folder.certificate_pem)
    headers = {"Authorization": f"Bearer {system.folder.metrics_token}"}
    address = f"https://127.0.0.1:{system.port}/metrics"
    async with aiohttp.ClientSession() as http, http.get(address, ssl=tls, headers=headers) as r:
        return float((await r.text()).rpartition("\nmc_packets_forwarded_total ")[2].split()[0])


async def test_one_stream_crosses_and_the_primary_holds_the_floor(make_system, county):
    city = make_system("[groups.default]\nmax_burst_s = 1\n")
    await pair(city, county)
    dispatch = await city.connect("dispatch", dispatcher=True)
    units = [await county.connect(name, at=LOOP, aliases=("engine*",)) for name in "abc"]
    call = await dispatch.start_call(criteria=circle(500))
    await eventually(lambda: call.participant_count == 4)
    first, second, third = (unit.calls[call.group_id] for unit in units)

    await assert_heard(call, first, second, third)
    sent = call.stats.packets_sent
    async with asyncio.timeout(30):
        while (await packets_forwarded(city), await packets_forwarded(county)) != (sent, 3 * sent):
            await asyncio.sleep(0.1)

    await units[0].activate_alias("Engine 9")
    await eventually(lambda: call.name_of(units[0].id) == "Engine 9")
    await first.request_floor()
    await eventually(lambda: call.talker_name == third.talker_name == "Engine 9")
    waiting = second.press()
    await eventually(lambda: second.queue_position == 1)
    await first.release_floor()
    await waiting.granted()
    await call.request_floor()
    await eventually(lambda: waiting.is_over and second.talker == dispatch.id)
    assert waiting.problem
    await call.release_floor()

    await eventually(lambda: third.floor == "idle")
    with pytest.raises(Refused) as cut_off:
        await third.talk(tone(5))
    assert cut_off.value.reason == third.burst.warning.reason == "time_limit"

    # One who leaves makes both servers change their keys, and the others hear on.
    await third.leave()
    await eventually(lambda: "call-key-notify" in {each["type"] for each in county.signalling()})
    for _ in range(4):
        await assert_heard(call, first, second)
    assert third.stats.packets_received == sent


async def test_an_alert_crosses_and_a_visitor_calls_its_group(city, county, linked):
    dispatch = await city.connect("dispatch", dispatcher=True)
    engine = await city.connect("engine", at=LOOP)
    near = await county.connect("near", at=north(300))
    far = await county.connect("far", at=north(4000))
    their_dispatch = await county.connect("dispatch", dispatcher=True)

    alert = await engine.raise_alert(info="Trapped")
    await eventually(lambda: alert.participants == {engine.id, dispatch.id, near.id})
    theirs = near.alerts[alert.group_id]
    assert (theirs.info, theirs.location.lat) == ("Trapped", LOOP[0])
    await theirs.acknowledge()
    await eventually(lambda: near.id in alert.acknowledgements)
    with pytest.raises(Refused, match="cancel-any-alert"):
        await theirs.cancel()

    call = await near.start_call(group=alert.group_id, request_floor=True)
    await call.talk(tone(0.2))
    await eventually(lambda: engine.calls[alert.group_id].stats.packets_received >= 10)
    await call.release()

    await engine.report_location(*north(4000))
    await eventually(lambda: alert.participants == {engine.id, dispatch.id, far.id})
    assert (theirs.cause, theirs.reason) == ("moved", "left the area")
    last = far.alerts[alert.group_id]
    await alert.cancel()
    await eventually(lambda: last.cause == "ended")
    assert not their_dispatch.groups


async def test_messages_files_and_receipts_cross(city, county, linked, tmp_path):
    dispatch = await city.connect("dispatch", dispatcher=True)
    unit = await county.connect("unit", roles=("fire",))
    data = await dispatch.start_data_session(criteria={"role": "fire"})
    theirs = await eventually(lambda: unit.data_sessions.get(data.group_id))
    plan = tmp_path / "plan.bin"
    plan.write_bytes(bytes(range(256)) * 10_000)

    order = await data.send_text("消防 to the north gate")
    await data.send_file(plan)
    await theirs.send_file(plan, "and back")
    await eventually(lambda: len(data.messages) == 3)
    assert [each.text for each in theirs.messages] == [order.text, "", "and back"]
    theirs.mark_read()
    await eventually(lambda: order.read_by == {unit.id})
    for message in (theirs.messages[1], data.messages[2]):
        assert (await message.download(tmp_path / "in")).read_bytes() == plan.read_bytes()

    await data.modify_participants(remove=[unit.id])
    with pytest.raises(Refused) as refused:
        await theirs.messages[1].download(tmp_path / "in")
    assert refused.value.reason == "no_such_file"


async def test_what_criteria_mean_across_systems(city, county, linked):
    dispatch = await city.connect("dispatch", dispatcher=True, at=LOOP)
    ours = await city.connect("ours", at=north(200))
    theirs = await county.connect("theirs", at=LOOP, roles=("fire",))
    their_dispatch = await county.connect("dispatch", dispatcher=True, roles=("desk",))
    await dispatch.watch_units()
    await dispatch.save_label("Crews", {"role": "fire"})
    await their_dispatch.save_label("Crews", {"role": "desk"})
    around_me = {"near": {"user": "initiator", "radius_m": 500}}
    around_theirs = {"near": {"user": theirs.id, "radius_m": 500}}
    nearest = {"nearest": {"count": 2, "lat": LOOP[0], "lon": LOOP[1]}}

    async def others(criteria):
        # The county answers in order, so its marker comes after anyone else whom it reports.
        data = await dispatch.start_data_session(criteria={"any": [criteria, {"user": marker.id}]})
        await eventually(lambda: marker.id in data.participants)
        await marker.data_sessions[data.group_id].send_text("here")
        found = {client.id for client in (ours, theirs, their_dispatch) if client.data_sessions}
        await data.release()
        await eventually(lambda: not (ours.groups or theirs.groups or their_dispatch.groups))
        return found

    marker = await county.connect("zz marker")
    assert await others({"label": "Crews"}) == {theirs.id}
    assert await others({"label": "Dispatch"}) == set()
    assert await others(nearest) == {ours.id}
    assert await others(around_me) == {ours.id}
    assert await others(around_theirs) == set()
    assert set(dispatch.units) == {dispatch.id, ours.id}

    city.trust(county, share_positions=True)
    county.trust(city, share_positions=True, reach={"not": {"role": "desk"}})
    await their_dispatch.watch_units()
    await eventually(lambda: theirs.id in dispatch.units and ours.id in their_dispatch.units)
    await eventually(lambda: dispatch.partners == {county.name: None})
    assert dispatch.units[theirs.id].fix.lat == LOOP[0]
    assert their_dispatch.id not in dispatch.units
    assert await others(around_me) == {ours.id, theirs.id}
    assert await others(around_theirs) == {ours.id, theirs.id}


async def test_three_systems_are_all_primaries_at_once_and_nothing_loops(make_system, city, county):
    state = make_system(name="state.example", trace=True)
    systems = (city, county, state)
    for one, other in ((city, county), (county, state), (state, city)):
        await pair(one, other)
    users = [await system.connect("unit", at=LOOP, dispatcher=True) for system in systems]
    joins = []
    for user in users:
        user.subscribe(lambda event: isinstance(event, events.Joined) and joins.append(event))

    calls = await asyncio.gather(*(user.start_call(criteria=circle(500)) for user in users))
    await eventually(lambda: all(call.participant_count == 3 for call in calls))
    for call in calls:
        talker, *listeners = (user.calls[call.group_id] for user in users)
        await assert_heard(talker, *listeners)
        await assert_heard(listeners[1], talker, listeners[0])
    assert len(joins) == 9
    for system, call in zip(systems, calls, strict=True):
        offered = [
            entry["group_id"]
            for entry in system.signalling()
            if (entry["direction"], entry["type"]) == ("out", "partner-group-request")
        ]
        assert offered == [call.group_id] * 2
