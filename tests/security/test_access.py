"""Who gets in, what they can fetch, and what the server gives away."""

import asyncio
import base64
import contextlib
import hashlib
import random
import re
import socket
import ssl
import stat

import pytest
from msgspec.structs import replace

import mcclient
from mcclient import events
from mcclient.internal import use_tls
from mcclient.protocol import sdp
from mcclient.protocol.media import PathKeys
from mcclient.protocol.messages.data import Content, MessageRequest, Payload
from mcclient.protocol.packets.rtcp import Ping
from mcclient.protocol.packets.srtp import PathCipher
from mcclient.view import record_of
from server_stub.store.folder import ServerFolder
from tests.rig.admin import mcserver, refusal
from tests.rig.faults import ear, events_of, is_heard, refused, speech
from tests.rig.system import LOOP, circle, eventually
from tests.rig.wire import https, profile_of, wire


async def test_adding_editing_renewing_and_removing_a_user_act_at_once(system, user, tmp_path):
    folder, path = system.folder.path, tmp_path / "rookie.mcprofile"
    boss = await user("boss", dispatcher=True)
    call = await boss.start_call(criteria={"role": "rookies"})
    mcserver("users", "add", folder, "rookie", "--out", tmp_path)
    async with mcclient.connect(path) as rookie:
        assert not rookie.calls
        assert "inline:" not in repr(rookie.server), "a media key is there for any log to take"
        mcserver("users", "edit", folder, "rookie", "--role", "rookies", "--dispatcher")
        await is_heard(call, rookie)
        await rookie.watch_units()
        private = await boss.start_call(participants=[system.id("absent"), (await user("x")).id])
        await rookie.join(private.group_id)

        mcserver("users", "edit", folder, "rookie", "--no-dispatcher")
        await eventually(lambda: rookie.connected and not rookie.may("locate"))
        assert not rookie.units and list(rookie.groups) == [call.group_id]
        assert (await refused(rookie.watch_units())).reason == "not_authorised"

        stolen, changes = mcclient.load_profile(path), events_of(rookie, events.ConnectionChanged)
        mcserver("users", "renew", folder, "rookie", "--out", tmp_path)
        await eventually(lambda: changes and call.participants == {boss.id})
        assert (changes[0].reason, changes[0].final) == ("not_authenticated", True)
        assert not rookie.calls
        never = asyncio.wait_for(rookie.until(lambda: rookie.connected), 5)
        assert (await refused(never)).reason == "not_authenticated"
    assert (await refused(mcclient.connect(stolen).__aenter__())).reason == "not_authenticated"

    async with mcclient.connect(path) as rookie:
        await is_heard(call, rookie)
        talking = asyncio.create_task(refused(rookie.selected_call.talk_opus(speech(1000))))
        await eventually(lambda: call.talker == rookie.id)
        mcserver("users", "remove", folder, "rookie")
        await talking
        await eventually(lambda: call.talker is None and call.participants == {boss.id})
    assert (await refused(mcclient.connect(path).__aenter__())).reason == "not_authenticated"


async def test_the_longest_name_that_a_user_can_be_given_reaches_others(system, user, tmp_path):
    command = ("users", "add", system.folder.path, "wordy", "--out", system.path, "--display-name")
    assert "longer than 120" in refusal(*command, "é" * 121)
    mcserver(*command, "é" * 120, "--organisation", "é" * 120)
    wordy, other = await system.connect("wordy"), await user("other")
    alert = await wordy.raise_alert(criteria={"user": other.id})
    await eventually(lambda: other.alerts)
    assert other.alerts[alert.group_id].initiator_name == "é" * 120


async def test_a_token_serves_only_its_own_user_and_goes_only_to_its_own_server(system, tmp_path):
    ann, bob = profile_of(system, "token ann"), profile_of(system, "token bob")
    another = ServerFolder.create(tmp_path / "another", "city.example").certificate_pem
    for profile, reason in (
        (replace(ann, user=bob.user), "not_authenticated"),
        (replace(ann, token=system.folder.metrics_token), "not_authenticated"),
        (replace(ann, certificate=another), "wrong_server"),
    ):
        assert (await refused(mcclient.connect(profile).__aenter__())).reason == reason


async def test_the_pin_holds_with_a_tls_context_that_verifies_nothing(system, tmp_path):
    another = ServerFolder.create(tmp_path / "another", "city.example").certificate_pem
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    profile = replace(profile_of(system, "token ann"), certificate=another)
    async with mcclient.connect(profile, wait=False) as me:
        use_tls(me, context)
        assert (await eventually(lambda: me._session.problem)).reason == "wrong_server"
    assert context.session_stats()["connect_good"]


async def test_someone_removed_from_a_call_hears_no_more_and_is_not_heard(user):
    boss = await user("boss", dispatcher=True)
    ann, bob, stranger = await user("ann"), await user("bob"), await user("stranger")
    call = await boss.start_call(participants=[ann.id, bob.id])
    talkers, strangers = [], ear(stranger)
    bob.tap_voice(lambda packet: talkers.append(packet.talker))
    await is_heard(ann.calls[call.group_id], bob)
    assert set(talkers) == {ann.id}
    # A client that ignores being told to leave, and so keeps the call's key and its place.
    ann._session.received = lambda message: None
    await call.modify_participants(remove=[ann.id])
    anns, bobs = ear(ann), ear(bob)
    burst = ann.calls[call.group_id].press()
    burst.feed_opus(speech(50))
    said = await is_heard(call, bob)
    assert bobs == said and not anns and not strangers and not burst.is_granted


async def test_files_and_recordings_go_only_to_those_with_the_right(system, tmp_path):
    boss = await system.connect("file boss", dispatcher=True)
    ann, bob = await system.connect("file ann"), await system.connect("file bob")
    call = await ann.start_call(participants=[bob.id])
    (tmp_path / "plan.txt").write_text("north stairs")
    file_id = record_of(await call.send_file(tmp_path / "plan.txt")).file_id
    await is_heard(call, bob)
    while not (kept := [e.recording for e in await boss.timeline(call.group_id) if e.recording]):
        await asyncio.sleep(0.02)
    file, recording = f"/files/{file_id}", f"/recordings/{kept[0]}"
    upload = {"size": 4, "sha256": hashlib.sha256(b"fake").hexdigest(), "offset": 0}

    async def status(name, path, method="GET", group=call.group_id, headers=None):
        query = {"group": group} | upload
        body = b"fake" if method == "PUT" else None
        async with https(system, name) as http:
            options = {"params": query, "data": body, "headers": headers}
            async with http.request(method, path, **options) as response:
                return response.status

    assert await status("file bob", file) == await status("file boss", recording) == 200
    for path in (file, recording, "/signalling"):
        assert await status(None, path) == 401
    assert await status("file ann", recording) == 403
    assert await status("file stranger", file) == await status("file boss", file) == 404
    assert await status("file stranger", file, headers={"MC-System": "city.example"}) == 503
    assert await status("file stranger", f"/files/{'0' * 32}", "PUT") == 403
    assert await status("file bob", file, "PUT") == 403
    assert await status("file boss", "/files/..%2Fkey.pem") == 404
    assert await status("file boss", "/recordings/..%2Fkey.pem") == 404

    # Nor does naming the file in a group of one's own give it away.
    stranger = await system.connect("file stranger")
    own = await stranger.start_data_session(criteria={"role": "nobody"})
    payload = Payload("1" * 32, Content("mine"), file_id=file_id)
    claim = MessageRequest(user=stranger.id, group_id=own.group_id, payload=payload)
    assert (await refused(stranger._session.requests.request(claim))).reason == "no_such_file"
    assert await status("file stranger", file, group=own.group_id) == 404
    await call.modify_participants(remove=[bob.id])
    assert await status("file bob", file) == 404


async def test_the_udp_port_answers_only_a_fresh_authentic_packet_and_with_no_more(system):
    loop, chance, server = asyncio.get_running_loop(), random.Random(1), ("127.0.0.1", system.port)
    async with wire(system, "pinger") as link:
        answer = sdp.read(link.received[0]["sdp_answer"])
        cipher = PathCipher(PathKeys(answer.ssrc, link.key, answer.path_key()), None)
        own, other = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
        with own, other:
            own.setblocking(False)
            other.setblocking(False)

            async def ping():
                packet = cipher.protect(Ping(1, True))
                own.sendto(packet, server)
                assert len(await loop.sock_recv(own, 4096)) <= len(packet)
                return packet

            for _ in range(20):
                genuine = await ping()
                altered = bytearray(genuine)
                altered[chance.randrange(len(altered))] ^= 1 << chance.randrange(8)
                noise = [chance.randbytes(size) for size in (0, 1, 12, 100, 3000)]
                for packet in (genuine, altered, genuine[:-1], genuine[:8] + noise[3], *noise):
                    other.sendto(packet, server)
            await ping()  # The server works in order, so any other answer would have come by now.
            with pytest.raises(BlockingIOError):
                other.recv(4096)


async def test_secrets_are_in_private_files_and_never_in_the_log(system, user, tmp_path):
    boss, ann = await user("boss", dispatcher=True), await user("ann", at=LOOP)
    address, _ = await boss.phone_link(ann.id)
    (tmp_path / "plan.txt").write_text("north stairs")
    async with wire(system, "logged") as link:
        call = await boss.start_call(criteria={"any": [circle(9), {"user": link.id}]})
        await link.expect("call-invitation")
        await call.send_file(tmp_path / "plan.txt", "private words")
        await is_heard(call, ann)
        await link.send('{"type": "nonsense\\nforged line", "request": 99}')
        await link.expect(request=99)
    token = profile_of(system, "logged").token
    context = ssl.create_default_context(cafile=system.folder.certificate_path)
    for request in (
        f"GET /signalling HTTP/1.1\r\nAuthorization: Bearer {token}\x00\r\n\r\n",
        f"GET /signalling HTTP/1.1\r\nAuthorization Bearer {token}\r\n\r\n",
        f"GET /signalling HTTP/1.1\r\nAuthorization: {token}{'x' * 10_000}\r\n\r\n",
        f"{token}\r\n\r\n",
    ):
        reader, writer = await asyncio.open_connection("127.0.0.1", system.port, ssl=context)
        writer.write(request.encode())
        assert b" 400 " in await reader.readline()
        writer.close()
        with contextlib.suppress(OSError):
            await writer.wait_closed()

    keys = re.findall(r"inline:([\w+/=]+)", str(link.received))
    assert len(keys) >= 2
    secrets = [token, system.folder.metrics_token, address.partition("#")[2], *keys]
    secrets += [base64.b64encode(link.key).decode(), system.folder.key_path.read_text().split()[3]]
    log, trace = system.log(), (system.path / "trace.pcap.jsonl").read_text()
    assert f"{link.id} signed in" in log
    audit = mcserver("audit", system.folder.path)
    for secret in (*secrets, "private words", "forged line"):
        assert secret not in log + trace + audit
    files = [*system.folder.path.rglob("*"), *system.path.glob("trace.*")]
    for path in files:
        if path.name != "certificate.pem":
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
        if path.is_file():
            assert not any(each.encode() in path.read_bytes() for each in (token, *keys)), path
    assert {"server.sqlite-wal", "trace.pcap.jsonl"} <= {path.name for path in files}
