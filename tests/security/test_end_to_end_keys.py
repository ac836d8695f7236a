"""End-to-end encryption, with real servers in the middle."""

import base64
import contextlib
import json
import secrets

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

import mcclient
from mcclient import events
from mcclient.cli.main import main as mcctl_main
from mcclient.protocol.e2ee.group_cipher import key_name
from mcclient.protocol.e2ee.sframe import SFrameKey
from mcclient.protocol.messages.data import Content, MessageRequest, MessagesNotify, Payload
from mcclient.protocol.messages.services import Invitation
from mcclient.view import record_of
from tests.rig.faults import are_back, ear, events_of, is_heard, refused, speech, texts
from tests.rig.system import eventually, pair

KEY, NEWER = secrets.token_bytes(32), secrets.token_bytes(32)
KEYS = {"tactical": (KEY,)}


def mcctl(*arguments):
    result = CliRunner().invoke(mcctl_main, [str(each) for each in arguments])
    assert result.exit_code == 0, result.output


def all_that_it_has(system):
    """Its database, files and recordings, its log, and every packet as it decrypted it."""
    paths = [
        *system.folder.path.rglob("*"),
        *system.path.glob("trace.*"),
        system.path / "server.log",
    ]
    return b"".join(path.read_bytes() for path in paths if path.is_file())


async def exchange(sender, group_id, listeners, folder):
    """Voice, text, a place and a file reach each listener. Returns what was sent."""
    call = sender.calls[group_id]
    said = await is_heard(call, *listeners)
    text, name, content = (secrets.token_hex(16) for _ in range(3))
    (folder / name).write_bytes(content.encode() * 40_000)
    await call.send_pin(12.3456789, 0, text)
    await call.send_file(folder / name)
    for listener in listeners:
        theirs = listener.calls[group_id]
        await eventually(lambda: len(theirs.messages) == len(call.messages))  # noqa: B023
        pin, file = theirs.messages[-2:]
        assert (pin.text, pin.pin.lat, pin.sender) == (text, 12.3456789, sender.id)
        assert (await file.download(folder / "in")).read_bytes() == (folder / name).read_bytes()
    return [*said, text.encode(), name.encode(), content.encode()]


async def test_neither_of_two_partnered_servers_can_read_what_crosses_them(
    system, make_system, user, tmp_path
):
    county = make_system(name="county.example", trace=True)
    await pair(system, county)
    boss, ann = await user("boss", dispatcher=True, keys=KEYS), await user("ann", keys=KEYS)
    deputy = await county.connect("deputy", keys=KEYS)
    clerk = await county.connect("clerk")
    notices = events_of(clerk, events.Notice)
    call = await boss.start_call(
        participants=[ann.id, deputy.id, clerk.id], preconfigured="tactical"
    )
    await eventually(lambda: deputy.calls and notices)
    assert notices[0].reason == "no_key" and not clerk.calls
    assert call.encrypted and deputy.calls[call.group_id].encrypted and not call.recorded
    sealed = await exchange(boss, call.group_id, [ann, deputy], tmp_path)
    sealed += await exchange(deputy, call.group_id, [boss, ann], tmp_path)

    latecomer = await county.connect("latecomer", keys=KEYS)
    heard, long_speech = ear(latecomer), speech(2000)
    burst = call.press()
    burst.feed_opus(long_speech)
    await eventually(lambda: deputy.calls[call.group_id].talker == boss.id)
    await call.modify_participants(add=[latecomer.id])
    await eventually(
        lambda: len(heard) > 3 and texts(latecomer.calls[call.group_id]) == texts(call)
    )
    assert set(heard) < set(long_speech)
    await call.release()

    # The same in the clear, to show that this search does find what a server can read.
    clear_call = await boss.start_call(participants=[deputy.id])
    await eventually(lambda: clear_call.group_id in deputy.calls)
    clear = await exchange(deputy, clear_call.group_id, [boss], tmp_path)
    primary, partner = all_that_it_has(system), all_that_it_has(county)
    assert all(each in primary for each in clear) and clear[0] in partner
    for secret in (*sealed, *heard, KEY, KEY.hex().encode(), base64.b64encode(KEY)):
        assert secret not in primary and secret not in partner
    with contextlib.closing(system.folder.connect()) as db:
        rows = db.rows("SELECT body FROM messages WHERE group_id = ?", (call.group_id,))
        stored = [base64.b64decode(json.loads(body)["payload"]["sealed"]) for (body,) in rows]
    assert len(stored) == 4 and not any(each in b"".join(stored) for each in sealed)


async def test_keys_are_made_installed_rotated_and_retired_with_mcctl(system, tmp_path):
    ann, bob, leaver = (system.add_user(f"rotating {name}") for name in ("ann", "bob", "leaver"))
    file = tmp_path / "tactical.mckey"
    everyone = ["rotating-ann", "rotating-bob", "rotating-leaver"]

    @contextlib.asynccontextmanager
    async def signed_in():
        async with mcclient.connect(ann) as a, mcclient.connect(bob) as b:  # noqa: SIM117
            async with mcclient.connect(leaver) as c:
                yield a, b, c

    mcctl("key", "new", file, "--preconfigured", "tactical")
    mcctl("key", "install", file, ann, bob, leaver)
    async with signed_in() as (a, b, c):
        old = await a.start_call(participants=everyone, preconfigured="tactical")
        await is_heard(old, b, c)

    mcctl("key", "rotate", file)
    mcctl("key", "install", file, ann, bob)
    async with signed_in() as (a, b, c):
        await is_heard(a.calls[old.group_id], b, c)  # A running group keeps its key.
        notices = events_of(c, events.Notice)
        new = await a.start_call(participants=everyone, preconfigured="tactical")
        await is_heard(new, b)
        await eventually(lambda: notices)
        assert notices[0].reason == "no_key" and "lacks that key for “tactical”" in notices[0].text
        assert (await refused(c.join(new.group_id))).reason == "no_key"
        assert new.participants == {a.id, b.id}

    mcctl("key", "retire", file)
    mcctl("key", "install", file, ann, bob)
    async with signed_in() as (a, b, c):
        assert list(a.calls) == [new.group_id]
        assert (await refused(a.join(old.group_id))).reason == "no_key"


async def test_it_never_falls_back_to_the_clear(user):
    ann, bob, keyless = await user("ann", keys=KEYS), await user("bob", keys=KEYS), await user("x")
    tactical = {"participants": [bob.id], "preconfigured": "tactical"}
    for attempt, reason in (
        (keyless.start_call(**tactical), "no_key"),
        (keyless.start_data_session(participants=[bob.id], encrypted=True), "no_key"),
        (ann.start_call(**tactical, encrypted=False), "encryption_required"),
    ):
        assert (await refused(attempt)).reason == reason
    clear = await ann.start_call(participants=[bob.id])
    sealed_beside_it = ann.start_data_session(group=clear.group_id, encrypted=True)
    assert (await refused(sealed_beside_it)).reason == "encryption_mismatch"
    await clear.release()

    call = await ann.start_call(**tactical)
    assert (await ann.start_data_session(group=call.group_id, encrypted=False)).encrypted
    payload = Payload("2" * 32, Content("in the clear"))
    plain = MessageRequest(user=ann.id, group_id=call.group_id, payload=payload)
    assert (await refused(ann._session.requests.request(plain))).reason == "encryption_mismatch"
    assert (await refused(call.send_pin(91, 0))).reason == "bad_request"


async def test_a_lying_server_can_neither_unseal_a_group_nor_put_words_in_it(user):
    ann, bob = await user("ann", keys=KEYS), await user("bob", keys=KEYS)
    call = await ann.start_call(participants=[bob.id], preconfigured="tactical")
    theirs = await eventually(lambda: bob.calls.get(call.group_id))
    receive = bob._session.received

    def lie(message):
        if isinstance(message, Invitation):
            message = replace(message, service=replace(message.service, key_id=None))
        elif isinstance(message, MessagesNotify):
            (stored,) = message.messages
            forged = {
                1: replace(stored, payload=Payload("3" * 32, Content("stand down"))),
                2: replace(stored, sender=bob.id),
                3: replace(stored, payload=replace(stored.payload, message_id="4" * 32)),
            }
            message = replace(message, messages=(forged.get(stored.number, stored),))
        receive(message)

    bob._session.received = lie
    resumed = events_of(bob, events.Resumed)
    bob._session.connection.restart()
    await eventually(lambda: resumed)
    await are_back(bob)
    await is_heard(theirs, ann)
    for _ in range(4):
        await call.send_text("go in")
    await eventually(lambda: len(theirs.messages) == 4)
    assert theirs.encrypted and texts(theirs) == ["", "", "", "go in"]
    assert [message.unreadable for message in theirs.messages] == [True, True, True, False]


@pytest.fixture
def seals(monkeypatch):
    """The key and nonce of everything sealed here. A key is told by what it makes of one block."""
    used, seal = [], SFrameKey.seal

    def watch(self, counter, plain, metadata=b""):
        used.append((self._cipher.encrypt(bytes(12), bytes(16), b""), self._nonce(counter)))
        return seal(self, counter, plain, metadata)

    monkeypatch.setattr(SFrameKey, "seal", watch)
    return used


async def test_no_nonce_repeats_across_senders_calls_reconnections_and_restarts(
    system, user, seals, tmp_path
):
    keys = {"tactical": (KEY, NEWER)}
    bob = await user("bob", keys=keys)
    system.add_user("restarter")
    calls = [
        await bob.start_call(participants=["restarter"], preconfigured="tactical") for _ in range(2)
    ]
    assert record_of(calls[0].group).key_id == key_name(NEWER)
    for _ in range(2):
        ann = await system.connect("restarter", keys=keys)
        for call in calls:
            await exchange(ann, call.group_id, [bob], tmp_path)
        resumed = events_of(ann, events.Resumed)
        ann._session.connection.restart()
        await eventually(lambda: len(resumed) == 2)  # noqa: B023
        await are_back(ann)
        await exchange(ann, calls[0].group_id, [bob], tmp_path)
        await exchange(bob, calls[0].group_id, [ann], tmp_path)
        await system.sign_out(ann)
    assert len(seals) == len(set(seals)) == 8 * (3 + 2 + 2)
