"""tshark judges the packets in a trace of real engines."""

import json
import shutil
import subprocess

import pytest

from mcclient.media.interface import Release
from mcclient.protocol.media import CallType
from mcclient.protocol.packets.floor import (
    DenyCause,
    FloorMessage,
    FloorMessageType,
    Indicator,
    RevokeCause,
)
from mcclient.protocol.packets.pcap import PORT, Trace
from mcclient.protocol.packets.rtcp import encode_control
from server_stub.media.interface import AddParticipant
from tests.rig.media import Simulation, frames

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")

ANN, BOB, CAT = "sip:ann@city.example", "sip:bob1@city.example", "sip:cat@county.example"
MCPTT = "rtcp.app_data.mcptt."
FIELDS = {
    "name": "rtcp.app.name",
    "subtype": "rtcp.app.subtype",
    "priority": MCPTT + "priority",
    "duration": MCPTT + "duration",
    "indicator": MCPTT + "floor_ind",
    "deny": MCPTT + "rej_cause.floor_deny",
    "revoke": MCPTT + "rej_cause.floor_revoke",
    "position": MCPTT + "queue_pos_inf",
    "queue_priority": MCPTT + "queue_pri_lev",
    "may_request": MCPTT + "perm_to_req_floor",
    "sequence": MCPTT + "msg_seq_num",
    "user": MCPTT + "user_id",
    "source": MCPTT + "source",
    "acknowledges": MCPTT + "msg_type",
    "ssrc": MCPTT + "rtcp",
    "talker": "rtcp.mcptt.granted_partys_id",
    "alias": "rtcp.mcptt.func_alias",
    "payload_type": "rtp.p_type",
    "fraction_lost": "rtcp.ssrc.fraction",
    "expert": "_ws.expert.message",
}
EMERGENCY_WITH_QUEUEING = 0x1400


@pytest.fixture(scope="module")
def packets(tmp_path_factory):
    path = tmp_path_factory.mktemp("trace") / "server.pcap"
    sim, trace = Simulation(), Trace(path)
    city, county = sim.server(trace), sim.server()
    sim.trunk(city, county)
    ann, bob, cat = sim.user(ANN, city), sim.user(BOB, city), sim.user(CAT, county)
    city.open_call(call_type=CallType.EMERGENCY, max_burst_s=3)
    city.add(ann, alias="engine4", priority=5)
    city.add(bob, may_talk=False)
    city.share_call(county, cat, priority=2)
    sim.run(0.1)
    bob.link.down.loss = 0.2
    ann.press(frames("ann", 200))
    sim.run(0.1)
    bob.press()
    queued = cat.press(call_no=7)
    sim.run(3.5)
    cat.send(Release(queued))
    sim.run(0.1)
    city.send(AddParticipant(1, BOB))
    sim.run(0.1)
    trace.close()
    return decoded_by_tshark(path)


def decoded_by_tshark(path):
    command = ["tshark", "-n", "-r", path, "-d", f"udp.port=={PORT},rtp", "-T", "json"]
    command += [f"-e{field}" for field in FIELDS.values()]
    decoded = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    layers = [packet["_source"]["layers"] for packet in decoded]
    return [
        {name: number_or_text(found[field][0]) for name, field in FIELDS.items() if field in found}
        for found in layers
    ]


def number_or_text(value):
    return int(value, 0) if value[0].isdigit() else value


def floor_messages(packets):
    return [
        {name: value for name, value in packet.items() if name != "name"}
        for packet in packets
        if packet.get("name") == "MCPT"
    ]


def test_every_kind_of_packet_decodes_without_a_warning(packets):
    assert {message["subtype"] & 15 for message in floor_messages(packets)} == set(FloorMessageType)
    assert any(packet.get("payload_type") == 111 for packet in packets)
    assert any(packet.get("fraction_lost") for packet in packets)
    assert [packet for packet in packets if "expert" in packet] == []


@pytest.mark.parametrize(
    "expected",
    [
        {"subtype": 0, "priority": 5},
        {"subtype": 0, "priority": 2, "user": CAT},
        {"subtype": 8, "user": CAT},
        {"subtype": 20},
        {"subtype": 10, "source": 0, "acknowledges": 1, "user": CAT},
        {"subtype": 10, "source": 2, "acknowledges": 4},
    ],
    ids=str,
)
def test_requests_releases_and_acknowledgements(packets, expected):
    assert expected in floor_messages(packets)


@pytest.mark.parametrize(
    "expected",
    [
        {"subtype": 1, "priority": 5, "duration": 3, "ssrc": 0x10001, "alias": "engine4"},
        {"subtype": 17, "priority": 2, "duration": 3, "ssrc": 0x10002, "user": CAT},
        {"subtype": 2, "talker": ANN, "alias": "engine4", "may_request": 0, "sequence": 1}
        | {"ssrc": 0x10001},
        {"subtype": 2, "talker": CAT, "may_request": 1, "sequence": 2, "ssrc": 0x10002},
        {"subtype": 3, "deny": 5},
        {"subtype": 5, "sequence": 3},
        {"subtype": 6, "revoke": 2},
        {"subtype": 9, "position": 1, "queue_priority": 2, "user": CAT},
    ],
    ids=str,
)
def test_the_servers_decisions(packets, expected):
    assert expected | {"indicator": EMERGENCY_WITH_QUEUEING} in floor_messages(packets)


def test_every_cause_call_type_and_length_of_text(tmp_path):
    """The numbers are those of TS 24.380, and each length of text needs another padding."""
    denials = {"TAKEN": 1, "ALONE": 3, "RECEIVE_ONLY": 5, "NO_RESOURCES": 6, "QUEUE_FULL": 7}
    revocations = {"TOO_LONG": 2, "NO_PERMISSION": 3, "PREEMPTED": 4, "NO_RESOURCES": 6}
    bits = {"NORMAL": 15, "BROADCAST": 14, "EMERGENCY": 12, "IMMINENT_PERIL": 11, "QUEUEING": 10}
    cases = [(FloorMessageType.DENY, {"cause": c}, {"deny": denials[c.name]}) for c in DenyCause]
    cases += [
        (FloorMessageType.REVOKE, {"cause": c}, {"revoke": revocations[c.name]})
        for c in RevokeCause
    ]
    cases += [
        (FloorMessageType.IDLE, {"indicator": i}, {"indicator": 1 << bits[i.name]})
        for i in Indicator
    ]
    for position in (50, 254, 255):
        expected = {"position": position, "queue_priority": 255}
        cases.append(
            (FloorMessageType.QUEUE_POSITION_INFO, {"queue_info": (position, 255)}, expected)
        )
    for length in (1, 2, 3, 4, 255):
        names = {"talker": "t" * length, "alias": "a" * length, "user": "u" * length}
        cases.append((FloorMessageType.TAKEN, names, names))

    trace = Trace(tmp_path / "all.pcap")
    for kind, fields, _ in cases:
        trace.sent(encode_control(FloorMessage(kind, 1, **fields), 9), 9)
    trace.close()
    assert floor_messages(decoded_by_tshark(tmp_path / "all.pcap")) == [
        {"subtype": kind, **expected} for kind, _, expected in cases
    ]
