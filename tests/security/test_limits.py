"""The limits in docs/security.md, on a server whose memory and processor time are capped."""

import asyncio
import contextlib
import hashlib
import json
import math
import random

import psutil
import pytest

from mcclient.protocol.messages.data import MAX_TEXT_CHARS
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.messages.session import ActiveService
from server_stub.network.listener import MAX_CONNECTIONS_PER_USER
from tests.rig.faults import PATIENT, is_heard, linux_only, refused, texts
from tests.rig.system import LOOP, System, eventually, north
from tests.rig.wire import https, wire

pytestmark = linux_only

NOBODY = {"role": "nobody"}
SMALL_LIMITS = """
[limits]
file_mb = 2
requests_per_s = 20
unsigned_connections = 30
groups_per_user = 3
"""


@pytest.fixture(scope="module")
def _capped_system(tmp_path_factory):
    settings = PATIENT + "[limits]\nrequests_per_s = 1e6"
    system = System(tmp_path_factory.mktemp("capped"), settings=settings)
    system.start()
    server = psutil.Process(system.process.pid)
    server.rlimit(psutil.RLIMIT_DATA, (server.memory_info().data + 400 * 2**20,) * 2)
    server.rlimit(psutil.RLIMIT_CPU, (30, 30))
    yield system
    assert system.stop() == 0


@pytest.fixture
def _shared_system(_capped_system):
    return _capped_system


def area(ring):
    return {"area": {"type": "Polygon", "coordinates": [ring]}}


async def test_a_county_of_50000_corners_makes_a_call(user):
    chance = random.Random(1)
    radii = (0.2 + chance.uniform(0, 0.001) for _ in range(50_000))
    ring = [
        [LOOP[1] + r * math.cos(i / 7958), LOOP[0] + r * math.sin(i / 7958)]
        for i, r in enumerate(radii)
    ]
    boss = await user("boss", dispatcher=True)
    inside, outside = await user("inside", at=north(22_000)), await user("out", at=north(23_000))
    call = await boss.start_call(criteria=area([*ring, ring[0]]))
    await is_heard(call, inside)
    assert not outside.calls and len(call.criteria["area"]["coordinates"][0]) == 50_001
    await call.release()


async def test_a_request_past_a_limit_is_told_which(system):
    def start(criteria="null", **elements):
        request = {"type": "data-session-request", "request": 7, "user": system.id("big")}
        return json.dumps(request | elements)[:-1] + f', "criteria": {criteria}}}'

    chance = random.Random(1)
    scribble = [[chance.random() / 100, chance.random() / 100] for _ in range(20_000)]
    payload = {"message_id": "0" * 32, "content": {"text": "x" * (MAX_TEXT_CHARS + 1)}}
    cases = [
        (start(json.dumps(area([[0, 0]] * 250_001))), "250,000 corners"),
        (start(json.dumps(area(scribble))), "too tangled"),
        (start('{"not":' * 40 + '{"role": "a"}' + "}" * 40), "nested more than 32"),
        (start(json.dumps({"any": [NOBODY] * 5001})), "5,000"),
        (start(json.dumps({"role": "x" * 257})), "256"),
        (start('{"any": [' + "[]," * 2_600_000 + "[]]}"), "values"),
        (start('{"any": [' + ("[" * 400 + "]" * 400 + ",") * 9000 + "[]]}"), "values"),
        (start('{"not":' * 100_000 + "1" + "}" * 100_000), "nested too deeply"),
        (start(participants=["x"] * 50_001), "50000"),
        (start(participants=[f"u{number}" for number in range(2501)]), "limit is 2500"),
        (start(name="x" * 121), "120"),
        (start(type="message-request", payload=payload), "20000"),
    ]
    async with wire(system, "big", dispatcher=True) as link:
        for frame, cause in cases:
            await link.send(frame)
            await link.catch_up()
            (refusal,) = (each["refusal"] for each in link.received if "refusal" in each)
            assert cause in refusal["text"]
            link.received.clear()
        padded = start(json.dumps(NOBODY)).ljust(8_000_000)
        await link.send(padded)
        assert "refusal" not in await link.expect(request=7)
        with contextlib.suppress(ConnectionError):
            await link.send(padded + " ")
        assert await link.expect("never") is None

    big = await system.connect("big")
    refusal = await refused(big.start_call(criteria={"role": "x" * 8_000_000}))
    assert refusal.reason == "too_large" and "8 MB" in refusal.text and big.connected


async def test_nobody_can_make_a_sign_in_too_large_to_succeed(system, user):
    ann = await user("ann", allow=("locate",))
    # A dispatcher gets these 1.3 MB once for each group, and once for each of its services.
    heavy = {"any": [{"dispatcher": True}, *({"role": f"{n:0250}"} for n in range(4900))]}
    services = []
    for _ in range(7):
        services.append(await ann.start_call(criteria=heavy))
        services.append(await ann.start_data_session(group=services[-1].group_id))
        services.append(await ann.raise_alert(group=services[-1].group_id))
    boss = await user("boss", dispatcher=True)
    assert all(boss.groups[each.group_id].criteria == heavy for each in services)
    await system.sign_out(boss)
    for each in services:
        await (each.cancel() if each.kind is Kind.ALERT else each.release())

    system.add_user("away")
    chat = await ann.start_data_session(participants=["away"])
    for _ in range(75):
        await chat.send_text("\x01" * MAX_TEXT_CHARS)  # Six bytes each, in JSON.
    late = await user("late")
    await chat.modify_participants(add=[late.id])
    await eventually(
        lambda: late.data_sessions and texts(*late.data_sessions.values()) == texts(chat)
    )
    await chat.release()
    async with wire(system, "away", sign_in=False) as link:
        await link.hello(held=(ActiveService(Kind.DATA, chat.group_id),) * 10_000)
        assert await link.expect("sign-in-complete")
        (missed,) = (each for each in link.received if each["type"] == "messages-notify")
        assert 0 < len(missed["messages"]) < 75


async def test_many_files_at_once_all_arrive(user, tmp_path):
    ann = await user("ann")
    chat = await ann.start_data_session(criteria=NOBODY)
    (tmp_path / "photo.jpg").write_bytes(content := random.Random(1).randbytes(1_100_000))
    sent = await asyncio.gather(*(chat.send_file(tmp_path / "photo.jpg") for _ in range(25)))
    copies = await asyncio.gather(*(sent[0].download(tmp_path / "in") for _ in range(3)))
    assert len(chat.messages) == 25 and [copy.read_bytes() for copy in copies] == [content] * 3
    (tmp_path / "empty").touch()
    empty = await chat.send_file(tmp_path / "empty")
    assert (await empty.download(tmp_path / "in")).read_bytes() == b""


async def test_one_user_cannot_take_all_connections(system):
    async with wire(system, "greedy") as first, contextlib.AsyncExitStack() as others:
        for _ in range(MAX_CONNECTIONS_PER_USER):
            await first.catch_up()
            each = await others.enter_async_context(https(system, "greedy"))
            await (await each.get(f"/recordings/{'0' * 32}")).read()
        assert await first.expect("never") is None


async def test_the_operators_limits_on_files_groups_rate_and_strangers(make_system, tmp_path):
    system = make_system(PATIENT + SMALL_LIMITS)
    ann, bob = await system.connect("ann"), await system.connect("bob", dispatcher=True)
    call = await ann.start_call(participants=[bob.id])
    chats = [await ann.start_data_session(criteria=NOBODY) for _ in range(2)]
    assert (await refused(ann.start_data_session(criteria=NOBODY))).reason == "too_many_groups"
    await chats[0].release()

    (tmp_path / "film").write_bytes(bytes(2_000_001))
    assert "the limit is 2 MB" in (await refused(call.send_file(tmp_path / "film"))).text
    async with https(system, "ann") as http:
        for size, body in ((10**12, b"x"), (1, b"xx"), (2_000_000, bytes(1_100_000))):
            digest = hashlib.sha256(body).hexdigest()
            query = {"group": call.group_id, "size": size, "sha256": digest, "offset": 0}
            response = await http.put(f"/files/{size:032}", params=query, data=body)
            assert (response.status, (await response.json())["reason"]) == (413, "too_large")
    assert not list(system.folder.files_path.iterdir())

    flood = [ann.set_status("busy") for _ in range(140)]
    *answers, alert, _ = await asyncio.gather(
        *flood, ann.raise_alert(), call.send_text("patient"), return_exceptions=True
    )
    assert answers[:50] == [None] * 50
    assert {str(each) for each in answers if each} == {"The limit is 20 requests a second."}
    assert alert.sent and texts(call) == ["patient"]

    idlers = [await asyncio.open_connection("127.0.0.1", system.port) for _ in range(40)]
    try:
        await is_heard(call, bob)
        assert (await system.connect("cat")).connected
        for reader, _ in idlers[:10]:
            async with asyncio.timeout(10):
                with contextlib.suppress(ConnectionError):
                    assert await reader.read() == b""
        assert not idlers[-1][0].at_eof() and ann.connected
    finally:
        for _, writer in idlers:
            writer.close()
