"""Every request, from each kind of user who may not make it."""

import contextlib
import json

import pytest
from msgspec.structs import replace

from mcclient.criteria import Fix
from mcclient.protocol.media import CallType
from mcclient.protocol.messages import alerts, calls, codec, data, services, session, transmissions
from mcclient.protocol.messages.base import Request
from mcclient.protocol.messages.services import GroupRequest
from mcclient.protocol.rights import USER_RIGHTS, Right
from mcclient.protocol.sdp import floor_sdp
from tests.rig.faults import is_heard, texts
from tests.rig.system import LOOP, circle, eventually, north
from tests.rig.wire import wire

CREW = {"role": "table crew"}
SDP = floor_sdp(100)
KINDS_OF_USER = {
    "stranger": {},
    "powerless": {"deny": tuple(Right)},
    "ousted": {"roles": ("table crew",)},
    "member": {"roles": ("table crew",)},
    "junior": {"roles": ("table crew",), "deny": tuple(USER_RIGHTS - {Right.PARTICIPATE})},
    "routine": {
        "deny": (Right.EMERGENCY_CALL, Right.IMMINENT_PERIL_CALL, Right.BROADCAST_CALL),
    },
    "watcher": {"allow": (Right.MONITOR,)},
    "enroller": {"allow": (Right.ENROL_PHONES,)},
}
FORBIDDEN, HIDDEN, IGNORED = "not_authorised", "no_such_group", None
OUTSIDERS = dict.fromkeys(("stranger", "powerless", "ousted"), HIDDEN)
NO_EFFECT = dict.fromkeys((*OUTSIDERS, "watcher"), IGNORED)
NOT_THEIRS = OUTSIDERS | dict.fromkeys(("member", "junior", "watcher"), FORBIDDEN)
ALL = dict.fromkeys(KINDS_OF_USER, FORBIDDEN)
PLACES = (
    circle(500),
    {"not": {"any": [circle(500)]}},
    {"near": {"user": "sip:table-owner@city.example", "radius_m": 500}},
    {"nearest": {"count": 1, "lat": LOOP[0], "lon": LOOP[1]}},
    {"area": {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}},
    {"corridor": {"line": {"type": "LineString", "coordinates": [[0, 0], [1, 0]]}, "width_m": 9}},
    {"speed": {"min_kmh": 10}},
    {"heading": {"from_deg": 0, "to_deg": 90}},
)


def table(group_id, alert_id, owner):
    """Each request, and who gets which refusal. The sender's own ID goes into `user` later."""
    here = {"user": "", "group_id": group_id}
    starts = (
        calls.CallRequest(user="", sdp_offer=SDP, criteria=CREW),
        alerts.AlertRequest(user="", criteria=CREW),
        data.DataSessionRequest(user="", criteria=CREW),
    )
    for start in starts:
        yield start, {"powerless": FORBIDDEN, "junior": FORBIDDEN}
        yield replace(start, alias="Chief"), {"member": "alias_not_active"}
        existing = replace(start, criteria=None, existing=True, group_id=alert_id)
        yield existing, OUTSIDERS | {"powerless": FORBIDDEN, "junior": FORBIDDEN}
        yield replace(start, group_id=group_id), {"stranger": "group_id_taken"}
        for place in PLACES:
            yield replace(start, criteria=place), {"member": FORBIDDEN, "watcher": FORBIDDEN}
    for call_type in set(CallType) - {CallType.NORMAL}:
        yield replace(starts[0], call_type=call_type), {"routine": FORBIDDEN}
    for edit in (
        calls.ModifyCallCriteriaRequest,
        alerts.AlertModifyRequest,
        data.ModifyDataSessionCriteriaRequest,
    ):
        yield edit(**here, criteria={"organisation": "*"}), NOT_THEIRS
    for kind, flows in codec.FLOWS.items():
        yield flows.participants_request(**here, add=("table-stranger",)), NOT_THEIRS
        yield flows.participants_request(**here, clear=("table-ousted",)), NOT_THEIRS
        yield services.EndRequest(**here, service=kind), NOT_THEIRS
        yield services.HangUpRequest(**here, service=kind), NO_EFFECT
        yield flows.answer(**here, sdp_answer=SDP), NO_EFFECT
        yield flows.leave_response(**here), NO_EFFECT | {"member": IGNORED}
        yield flows.release_response(**here), NO_EFFECT | {"member": IGNORED}
    yield services.RenameRequest(**here, name="Mine now"), NOT_THEIRS
    yield services.JoinRequest(**here), OUTSIDERS
    yield alerts.AlertAcknowledgeRequest(**here), OUTSIDERS
    payload = data.Payload("0" * 32, data.Content("let me in"))
    yield data.MessageRequest(**here, payload=payload), OUTSIDERS | {"watcher": "not_a_participant"}
    yield data.DispositionReport(**here, delivered=1, read=1), NO_EFFECT
    yield transmissions.TransmissionsReport(**here, heard=(1,), unlisted=1, more=True), NO_EFFECT
    not_kept = dict.fromkeys(ALL, "not_kept")
    yield transmissions.SpeechRequest(**here, id=1), not_kept
    late = transmissions.LateSpeechRequest(
        **here, id=1, age_s=1, length_s=1, offset=0, frames=(b"x",)
    )
    yield late, not_kept
    yield session.WatchUnitsRequest(), ALL
    yield session.LabelRequest("Dispatch", CREW), ALL
    yield session.LabelRequest("Nearby"), ALL
    yield session.TimelineRequest(), {k: v for k, v in ALL.items() if k != "watcher"}
    yield session.PhoneLinkRequest("table-boss"), ALL
    yield session.PhoneLinkRequest(owner), {"member": FORBIDDEN, "watcher": FORBIDDEN}
    yield session.AliasRequest("Chief", True), dict.fromkeys(ALL, "alias_not_allowed")
    # Anyone may make these, once signed in.
    yield session.LocationReport(Fix(0, 0, 0)), {}
    yield session.DeviceReport(session.Device(50)), {}
    yield session.StatusRequest("off duty"), {}
    yield session.ContactsRequest(), {}


def test_the_table_lacks_no_request():
    requests = {kind for kind in codec.FROM_CLIENT.types if issubclass(kind, Request)}
    assert {type(request) for request, _ in table("", "", "")} == requests


@pytest.fixture
async def links(system):
    async with contextlib.AsyncExitStack() as stack:
        yield {
            kind: await stack.enter_async_context(wire(system, f"table {kind}", **fields))
            for kind, fields in KINDS_OF_USER.items()
        }


async def test_each_is_refused_changes_nothing_and_tells_nothing(system, links):
    owner = await system.connect("table owner", at=north(1234))
    boss = await system.connect("table boss", dispatcher=True, at=north(4321))
    await boss.save_label("Safe house", circle(77, north(9876)))
    criteria = {"any": [CREW, {"user": boss.id}, {"status": "needle"}]}
    call = await owner.start_call(criteria=criteria)
    alert = await owner.raise_alert(group=call.group_id, location=LOOP)
    chat = await owner.start_data_session(group=call.group_id)
    lone_alert = await owner.raise_alert(criteria=CREW)
    for each in (call, lone_alert):
        await each.modify_participants(remove=[links["ousted"].id])
    for link in (links["member"], links["junior"]):
        for flows in codec.FLOWS.values():
            await link.ask(flows.answer(user=link.id, group_id=call.group_id, sdp_answer=SDP))
    members = {owner.id, boss.id, links["member"].id, links["junior"].id}
    await eventually(
        lambda: call.participants == alert.participants == chat.participants == members
    )
    await links["ousted"].catch_up()
    links["ousted"].received.clear()
    message = await chat.send_text("for members only")
    groups, labels = set(boss.groups), dict(boss.labels)
    history = await boss.timeline(call.group_id)

    rows = list(table(call.group_id, lone_alert.group_id, owner.id))
    for request, refusals in rows:
        for kind, wanted in refusals.items():
            link = links[kind]
            own = replace(request, user=link.id) if isinstance(request, GroupRequest) else request
            assert await link.ask(own) == wanted, (kind, request)
    for request in {type(request): request for request, _ in rows}.values():
        if isinstance(request, GroupRequest):
            for kind in ("stranger", "member", "watcher"):
                for victim in (owner, boss):
                    refusal = await links[kind].ask(replace(request, user=victim.id))
                    assert refusal == FORBIDDEN, (kind, request)
        async with wire(system, "table early", sign_in=False) as early:
            await early.send(request)
            await early.expect("goodbye")
            assert [each["type"] for each in early.received] == ["goodbye"]

    assert await boss.timeline(call.group_id) == history
    assert (set(boss.groups), boss.labels) == (groups, labels)
    assert call.participants == alert.participants == chat.participants == members
    assert texts(chat) == ["for members only"] and not alert.acknowledgements
    assert message.delivered_to <= members
    await is_heard(call, boss)
    for kind, link in links.items():
        await link.catch_up()
        seen = json.dumps(link.received)
        assert "needle" not in seen, f"{kind} saw the criteria"
        for metres in (4321, 9876):
            assert str(north(metres)[0])[:8] not in seen, f"{kind} saw a position"
        is_member = link.id in members
        assert ("for members only" in seen) == is_member
        assert any(packet[1] & 0x7F == 111 for packet in link.packets) == is_member
    assert not [each for each in links["junior"].received if each["type"] == "participants-notify"]
    for kind in ("stranger", "powerless"):
        assert owner.id not in json.dumps([m for m in links[kind].received if "refusal" not in m])
