"""Peers of other releases: what they are sent, and what is made of what they send."""

import asyncio
import contextlib
import json
import sqlite3
import sys

import pytest

from mcclient import Cause, Kind, Refused, events
from mcclient.criteria import describe, parse_received, to_json
from mcclient.protocol import features
from mcclient.protocol.features import OWN_FEATURES, Feature, Frames, StandIn
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.session import Notice, StatusRequest, TimelineRequest
from mcclient.protocol.rights import Right
from tests.rig.newer_server import newer_server
from tests.rig.partners import answer_as, dial_as
from tests.rig.system import System, circle, eventually
from tests.rig.wire import as_json, wire

FIRE = {"role": "fire"}
LATER = {
    '"cause":"criteria_changed"': '"cause":"cleared"',
    '"call_type":"broadcast"': '"call_type":"announcement"',
    '"counts":{': '"counts":{"poll":2,',
    '"kind":"start"': '"kind":"roll_call"',
    '{"role":"fire"}': '{"group":"sip:main@city.example"}',
    '"features":[': '"features":["polls",',
}


async def test_a_client_acts_on_what_a_newer_server_says(system):
    boss = await system.connect("boss", dispatcher=True)
    async with newer_server(system, "desk", LATER, dispatcher=True, roles=("fire",)) as sent:
        me, seen = await system.connect("desk"), []
        me.subscribe(seen.append)
        assert sent[0]["features"] == list(OWN_FEATURES)
        assert me.server.features == ("polls", *OWN_FEATURES)

        theirs = await boss.start_call(criteria=FIRE, call_type="broadcast")
        call = await eventually(lambda: me.calls.get(theirs.group_id))
        await eventually(lambda: call.group.counts == {Kind.CALL: 2})
        assert (call.call_type, call.criteria) == ("normal", {"group": "sip:main@city.example"})
        await theirs.modify_criteria({"role": "medic"})
        await eventually(lambda: call.state == "left")
        assert call.cause is Cause.REMOVED
        assert (await me.timeline(call.group_id))[0].kind.value == "roll_call"
        assert not [each for each in seen if isinstance(each, events.ConnectionChanged)]
        await system.sign_out(me)

        await theirs.modify_criteria(FIRE)
        shows = {"groups": "unknown condition (group)", "timeline --json": "roll_call"}
        for line, shown in shows.items():
            command, *flags = line.split()
            words = ("-m", "mcclient.cli", command, system.profile_path("desk"), *flags)
            mcctl = await asyncio.create_subprocess_exec(sys.executable, *words, stdout=-1)
            assert shown in (await mcctl.communicate())[0].decode()


def test_unknown_criteria_are_described_and_kept_whole():
    later = {
        "all": [FIRE, {"not": {"group": "main"}}, {"circle": {"lat": 1, "lon": 2, "floor": 3}}]
    }
    assert to_json(parse_received(later)) == later
    assert describe(parse_received(later)) == (
        "Fire meeting an unknown condition (circle), not meeting an unknown condition (group)"
    )


async def test_a_client_asks_for_nothing_that_the_server_has_not_listed(system, monkeypatch):
    withheld = (StandIn(Feature.UNKNOWN_VALUES, lambda _: None),)
    monkeypatch.setitem(features.STAND_INS, StatusRequest, withheld)
    await (await system.connect("ann")).set_status("free")
    async with newer_server(system, "bob", {'"features"': '"unheard-of"'}) as sent:
        bob = await system.connect("bob")
        with pytest.raises(Refused) as refused:
            await bob.set_status("free")
        await bob.find_contacts()
        assert refused.value.reason == "unsupported"
        assert [each["type"] for each in sent] == ["hello", "contacts-request"]
        await system.sign_out(bob)


async def test_a_server_refuses_what_a_newer_client_asks_and_carries_on(system):
    async with wire(system, "desk", dispatcher=True, sign_in=False) as link:
        held = [{"service": each, "group_id": system.id("gone")} for each in ("poll", "call")]
        await link.hello(held=held, features=("polls",))
        assert (await link.expect("welcome"))["features"] == list(OWN_FEATURES)
        assert (await link.expect("call-release-request"))["group_id"] == system.id("gone")
        start = {"type": "data-session-request", "user": link.id}
        for request, reason in (
            ({"type": "poll-request"}, "unsupported"),
            (start | {"criteria": {"all": [circle(500), {"group": "main"}]}}, "unsupported"),
            (start | {"type": "call-request", "sdp_offer": "", "call_type": "x"}, "unsupported"),
            ({"type": "hang-up-request", "user": link.id, "service": "poll"}, "unsupported"),
            (start | {"criteria": {"rol": "fire"}}, "bad_criteria"),
            ({"type": "status-request", "status": 5}, "bad_request"),
            ({}, "bad_request"),
            (start | {"criteria": FIRE, "of-a-later-release": 1}, None),
        ):
            assert await link.ask(request) == reason, request


async def test_only_a_client_that_can_read_a_later_kind_of_entry_is_sent_one(system):
    with contextlib.closing(sqlite3.connect(system.folder.path / "server.sqlite")) as db, db:
        db.execute(
            "INSERT INTO timeline (time_s, group_id, group_name, kind, name, text)"
            " VALUES (strftime('%s'), 'g', '', 'roll_call', '', 'All accounted for')"
        )
    for listed, kind in (((), "edit"), (OWN_FEATURES, "roll_call")):
        async with wire(system, f"desk {kind}", dispatcher=True, sign_in=False) as link:
            await link.hello(features=listed)
            await link.send(TimelineRequest(request=1))
            (entry,) = (await link.expect(request=1))["entries"]
            assert (entry["kind"], entry["text"]) == (kind, "All accounted for")


def test_a_message_is_encoded_once_for_each_set_of_features(monkeypatch):
    made = []

    def as_notice(request):
        made.append(request)
        return Notice("status", request.status)

    stand_ins = (StandIn(Feature.UNKNOWN_VALUES, as_notice),)
    monkeypatch.setitem(features.STAND_INS, StatusRequest, stand_ins)
    frames = Frames(StatusRequest("free"))
    peers = [features.shared_features(each) for each in ((), OWN_FEATURES, ["other"])]
    types = [json.loads(frames[each])["type"] for each in peers]
    assert (types, len(made)) == (["notice", "status-request", "notice"], 1)


async def test_a_partner_refuses_only_the_groups_that_it_cannot_follow(make_system, tmp_path):
    city, county = System(tmp_path), make_system(name="county.example")
    unit = await county.connect("unit", roles=("fire",))
    responses = []

    async def offer(peer):
        later = {"kind": "call", "call_type": "announcement"}
        for name, services, criteria in (
            ("a", [{"kind": "data"}], {"any": [FIRE, {"group": "main"}]}),
            ("b", [{"kind": "poll"}], FIRE),
            ("c", [{"kind": "poll"}, later, {"kind": "data"}, {"kind": "alert"}], FIRE),
        ):
            request = flows.PartnerGroupRequest(city.id(name), 1, city.id("boss"), (), (), criteria)
            await peer.send(as_json(request) | {"services": services})
            responses.append(await peer.next(flows.PartnerGroupResponse))

    async with answer_as(city, offer):
        county.trust(city)
        await eventually(lambda: len(responses) >= 3)
    reasons = [each.refusal and each.refusal.reason for each in responses[:3]]
    assert reasons == ["unsupported", "unsupported", None]
    assert list(responses[2].members) == [unit.id]


async def test_a_primary_acts_on_what_a_newer_partner_says(system, tmp_path):
    county = System(tmp_path, "county.example")
    system.trust(county)
    desk, unit = await system.connect("desk", dispatcher=True), county.id("unit")
    await eventually(lambda: desk.partners)
    data = await desk.start_data_session(criteria=FIRE)
    async with dial_as(county, system, key_of=county) as peer:
        assert (await peer.next(flows.PartnerWelcome)).features == OWN_FEATURES

        async def relay(**message):
            await peer.send({"type": "relay", "users": [unit], "message": message})

        async def relayed(kind):
            while True:
                message = json.loads(bytes((await peer.next(flows.Relay)).message))
                if message["type"] == kind:
                    return message

        user = as_json(flows.PartnerUser(unit, "Unit", "", (), tuple(Right), 0))
        user["held"] = [{"service": "poll", "group_id": data.group_id}]
        await peer.send(flows.PartnerAddNotify(data.group_id, {unit: "matches"}))
        await peer.send({"type": "partner-users-notify", "present": [user]})
        await relayed("data-session-invitation")
        await relay(type="data-session-answer", user=unit, group_id=data.group_id)
        await relay(type="poll-answer", user=unit, request=7)
        result = await relayed("result")
        assert (result["request"], result["refusal"]["reason"]) == (7, "unsupported")
        await eventually(lambda: unit in data.participants)
        removal = flows.PartnerRemoveNotify(data.group_id, {unit: ("cleared", "stood down")})
        await peer.send(removal)
        request = await relayed("data-session-leave-request")
        assert (request["cause"], request["reason"]) == ("removed", "stood down")
