"""What is unsent outlasts the app, and goes once."""

import asyncio
import json
import random
import secrets
import stat
import sys

import pytest
from msgspec.structs import replace

import mcclient
from mcclient import Cause, ServiceState, events
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.refusal import Refused
from tests.procedures.town import in_step, joined, refused, texts
from tests.rig.system import LOOP, circle, eventually


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("mcclient.core.unsent_messages._REJOIN_S", 0.2)
    monkeypatch.setattr("mcclient.core.outbox._LOCK_RETRY_S", 0.01)


class Radio:
    """One user's app, which can be cut off, shut down and started again."""

    def __init__(self, town, folder, name="ann", **account):
        self.town, self.folder, self._name = town, folder, name
        self._path = town.add_user(name, **account)

    async def start(self, keys=None):
        self.profile = replace(mcclient.load_profile(self._path), keys=keys or {})
        self._session = mcclient.connect(self.profile, outbox=self.folder)
        self.me = await self._session.__aenter__()
        self.notices = []
        self._reading = asyncio.create_task(self._read())
        return self.me

    async def _read(self):
        self.events = []
        async for event in self.me.events():
            self.events.append(event)
            if isinstance(event, events.Notice):
                self.notices.append(event.text)

    async def cut_off(self):
        connection = self.me._session.connection
        self._origin, connection.origin = connection.origin, "not an address"
        connection.restart()
        await eventually(lambda: not self.me.connected)

    async def mend(self):
        self.me._session.connection.origin = self._origin
        await eventually(lambda: self.me.connected)

    async def stop(self):
        await self._session.__aexit__(None, None, None)
        await self._reading

    @property
    def file(self):
        (lock,) = self.folder.glob("*/lock")
        return lock.with_name("outbox.json")

    async def emptied(self):
        await eventually(lambda: not self.file.exists())


@pytest.fixture
async def radio(town, tmp_path):
    radio = Radio(town, tmp_path / "outbox")
    yield radio
    await radio.stop()


async def test_an_alert_and_messages_go_after_a_restart_and_a_repeat_doubles_nothing(
    town, radio, tmp_path
):
    boss, ann = await town.dispatcher(), await radio.start()
    await ann.report_location(*LOOP)
    session = await boss.start_data_session(participants=[ann.id])
    hers = await joined(ann.data_sessions, session)
    photo = tmp_path / "roof.jpg"
    photo.write_bytes(b"picture")
    await radio.cut_off()
    await ann.raise_alert(info="Trapped")
    for number in range(5):
        hers.queue_message(str(number))
    hers.queue_message("Here", pin=LOOP)
    hers.queue_message(path=photo)
    await radio.stop()
    assert stat.S_IMODE(radio.file.stat().st_mode) == 0o600
    assert stat.S_IMODE(radio.file.parent.stat().st_mode) == 0o700
    before = radio.file.read_bytes()

    for _ in range(2):  # The second time as if killed before anything could be crossed out.
        radio.file.write_bytes(before)
        await radio.start()
        await radio.emptied()
        assert not radio.me.unsent_messages
        await radio.stop()
    await in_step(boss)
    assert texts(session) == [*"01234", "Here", ""]
    assert session.messages[5].pin.lat == LOOP[0]
    assert (await session.messages[6].download(tmp_path / "in")).read_bytes() == b"picture"
    (alert,) = boss.alerts.values()
    assert (alert.info, alert.location.lat) == ("Trapped", LOOP[0])

    await alert.cancel()
    await session.release()
    radio.file.write_bytes(before)
    ann = await radio.start()
    await eventually(lambda: len(ann.unsent_messages) == 1 and ann.unsent_messages[0].problem)
    assert ann.unsent_messages[0].path == photo  # Only that file was never noted as uploaded.
    (left,) = [each for each in radio.events if isinstance(each, events.Left)]
    assert (left.cause, left.service.sent) == (Cause.ENDED, True)
    assert not boss.groups


KILLED = """if True:
    import asyncio, sys, mcclient
    async def main(profile, folder, group, run):
        async with mcclient.connect(profile, outbox=folder) as me:
            session = me.data_sessions[group]
            asyncio.ensure_future(me.raise_alert(info=run))
            for number in range(1000):
                session.queue_message(f"{run}.{number}")
                await me._session.outbox.saved()
                print(f"{run}.{number}", flush=True)
    asyncio.run(main(*sys.argv[1:]))
"""


async def test_after_a_kill_at_any_moment_all_that_was_kept_goes_once_and_in_order(town, radio):
    boss, chance, kept = await town.dispatcher(), random.Random(1), []
    session = await boss.start_data_session(participants=[town.id("ann")])
    for run in "abc":
        arguments = town.add_user("ann"), radio.folder, session.group_id, run
        app = await asyncio.create_subprocess_exec(
            sys.executable, "-c", KILLED, *arguments, stdout=asyncio.subprocess.PIPE
        )
        for _ in range(chance.randint(1, 12)):
            kept.append((await app.stdout.readline()).decode().strip())
        app.kill()
        kept += (await app.communicate())[0].decode().split()
    await radio.start()
    await radio.emptied()
    await in_step(boss)
    assert [text for text in texts(session) if text in kept] == kept
    assert len(set(texts(session))) == len(texts(session))
    assert sorted(alert.info for alert in boss.alerts.values()) == list("abc")
    assert [each.name for each in radio.file.parent.iterdir()] == ["lock"]


async def test_a_sealed_message_is_sealed_on_disk_and_waits_for_its_key(town, radio, tmp_path):
    keys, secret = {"default": (secrets.token_bytes(32),)}, secrets.token_hex(8)
    bob = await town.system.connect(f"bob-{secret[:4]}", keys=keys)
    ann = await radio.start(keys)
    session = await bob.start_data_session(participants=[ann.id])
    hers = await joined(ann.data_sessions, session)
    (tmp_path / f"{secret}.txt").write_text("plan")
    await radio.cut_off()
    hers.queue_message(secret, pin=(12.3456, 0), path=tmp_path / f"{secret}.txt")
    await radio.stop()
    (entry,) = json.loads(radio.file.read_bytes())["entries"]
    assert entry.keys() == {"type", "message_id", "group_id", "group_name", "sealed"}
    assert secret not in radio.file.read_text()

    (locked,) = (await radio.start()).unsent_messages
    assert (locked.text, locked.problem.reason) == ("", "no_key")
    await radio.stop()
    await bob.join(session.group_id)
    await session.modify_participants(add=[ann.id])  # She declined, for lack of the key.
    await radio.start(keys)
    (message,) = await eventually(lambda: session.messages)
    assert (message.text, message.pin.lat) == (secret, 12.3456)
    assert (await message.download(tmp_path / "in")).read_text() == "plan"
    await town.system.sign_out(bob)


async def test_what_cannot_be_delivered_is_kept_with_the_cause_until_it_is_discarded(
    town, radio, tmp_path
):
    boss, ann = await town.dispatcher(), await radio.start()
    ended, running = [await boss.start_data_session(participants=[ann.id]) for _ in range(2)]
    await joined(ann.data_sessions, running)
    gone, changed = tmp_path / "gone.pdf", tmp_path / "changed.pdf"
    await radio.cut_off()
    ann.data_sessions[ended.group_id].queue_message("Use the north door")
    for path in (gone, changed):
        path.write_text("first")
        ann.data_sessions[running.group_id].queue_message(path.stem, path=path)
    await radio.stop()
    await ended.release()
    gone.unlink()
    changed.write_text("another")

    for _ in range(2):
        ann = await radio.start()
        await eventually(lambda: all(each.problem for each in radio.me.unsent_messages))
        assert [(each.text, each.problem.reason) for each in ann.unsent_messages] == [
            ("Use the north door", "no_such_group"),
            ("gone", "file_error"),
            ("changed", "file_error"),
        ]
        await radio.stop()
    *hopeless, last = (await radio.start()).unsent_messages
    last.retry()
    for each in hopeless:
        each.discard()
    await radio.emptied()
    await eventually(lambda: texts(running) == ["changed"])


async def test_a_caller_who_waits_gets_the_message_or_the_refusal(town, radio):
    boss, ann = await town.dispatcher(), await radio.start()
    session = await ann.start_data_session(participants=[boss.id])
    assert (await session.send_text("One")).number == 1
    await session.release()
    with refused("no_such_group"):
        await session.send_text("Two")
    assert not ann.unsent_messages
    await radio.cut_off()
    for number in range(200):
        session.queue_message(str(number))
    with refused("too_many_requests", "200 messages"):
        session.queue_message("One too many")
    assert not (await ann.raise_alert()).sent


async def test_a_cancellation_and_an_acknowledgement_made_offline_outlast_a_restart(town, radio):
    boss, ann = await town.dispatcher(), await radio.start()
    mine, other = await ann.raise_alert(), await boss.raise_alert(criteria={"user": ann.id})
    theirs = await joined(ann.alerts, other)
    await radio.cut_off()
    await mine.cancel()
    await theirs.acknowledge()
    assert (mine.state, theirs.acknowledged) == (ServiceState.LEFT, True)
    await radio.stop()
    assert mine.group_id in boss.alerts

    for _ in range(2):  # The second time, only the server remembers.
        ann = await radio.start()
        assert [(a.group_id, a.acknowledged) for a in ann.alerts.values()] == [
            (other.group_id, True)
        ]
        await eventually(lambda: list(boss.alerts) == [other.group_id] and other.acknowledgements)
        await other.modify_criteria(other.criteria, info=secrets.token_hex(4))
        await eventually(lambda: radio.me.alerts[other.group_id].info == other.info)
        assert ann.alerts[other.group_id].acknowledged
        await radio.emptied()
        await radio.stop()


async def test_what_was_decided_offline_does_not_hit_a_later_alert_on_the_group(town, tmp_path):
    radio = Radio(town, tmp_path, "desk", dispatcher=True)
    boss, desk = await town.dispatcher(), await radio.start()
    group = (await boss.start_data_session(participants=[desk.id])).group_id
    first = await boss.raise_alert(group=group)
    theirs = await joined(desk.alerts, first)
    await radio.cut_off()
    await theirs.acknowledge()
    await theirs.cancel()
    await first.cancel()
    second = await boss.raise_alert(group=group)
    await radio.mend()
    await radio.emptied()
    await in_step(desk, boss)
    assert not desk.alerts[group].acknowledged
    assert (second.state, second.acknowledgements) == (ServiceState.JOINED, {})
    await radio.stop()


async def test_a_client_that_has_stopped_trying_does_not_pretend_that_anything_waits(town):
    boss, ann = await town.dispatcher(), await town.connect("ann")
    session = await ann.start_data_session(participants=[boss.id])
    await town.sign_out(ann)
    with refused("closed"):
        session.queue_message("Too late")
    revoked = replace(mcclient.load_profile(town.add_user("ann")), token="revoked")
    async with mcclient.connect(revoked, wait=False) as me:
        with refused("not_authenticated"):
            await me.until(lambda: False)
        with refused("not_authenticated"):
            await me.raise_alert()


async def test_without_an_outbox_nothing_is_done_later_unasked(town):
    ann = await town.connect("ann", breakable=True)
    alert = await ann.raise_alert()
    async with town.offline(ann):
        with refused("offline"):
            await alert.cancel()
    await eventually(lambda: alert.state is ServiceState.JOINED)


@pytest.mark.parametrize("change", ["label", "group ended", "ID taken", "someone else's alert"])
async def test_a_deferred_alert_that_no_longer_fits_goes_to_the_emergency_label(town, change):
    boss, ann = await town.dispatcher(), await town.dispatcher("ann", breakable=True)
    name = f"crew-{secrets.token_hex(4)}"
    await boss.save_label(name, circle(5))
    session = await boss.start_data_session(participants=[ann.id])
    await joined(ann.data_sessions, session)
    whom = {"label": {"criteria": name}, "ID taken": {"criteria": name, "group_id": name}}
    async with town.offline(ann):
        alert = await ann.raise_alert(**whom.get(change, {"group": session.group_id}), info="Gas")
        match change:
            case "label":
                await boss.delete_label(name)
            case "group ended":
                await session.release()
            case "ID taken":
                await boss.start_call(participants=[ann.id], group_id=name)
            case _:
                await boss.raise_alert(group=session.group_id)
    await eventually(lambda: alert.successor and alert.successor.sent)
    theirs = await joined(boss.alerts, alert.successor)
    assert (theirs.info, theirs.initiator) == ("Gas", ann.id)
    assert theirs.criteria == {"label": boss.server.emergency_label}
    assert alert.cause is not Cause.ENDED and "emergency label instead" in alert.reason


async def test_an_alert_waits_out_a_server_in_trouble_under_one_token(town, monkeypatch):
    monkeypatch.setattr("mcclient.core.unsent_alerts.RETRY_S", 0)
    boss, ann = await town.dispatcher(), await town.connect("ann")
    connection, troubles, tokens = ann._session.connection, ["busy", "storage", "server_error"], []
    request = connection.request

    async def refuse_at_first(message):
        if isinstance(message, AlertRequest):
            tokens.append(message.token)
            if troubles:
                raise Refused(troubles.pop(), "Not now.")
        return await request(message)

    connection.request = refuse_at_first
    alert = await ann.raise_alert()
    assert alert.state is ServiceState.UNSENT
    await joined(boss.alerts, alert)
    assert len(tokens) == 4 and len(set(tokens)) == 1 and len(tokens[0]) == 32


async def test_an_alert_that_the_server_has_lost_is_raised_again(make_system):
    system = make_system()
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    system.stop()
    backup = {path: path.read_bytes() for path in system.folder.path.glob("*.sqlite")}
    assert backup
    system.start()
    await eventually(lambda: ann.connected and boss.connected)
    alert = await ann.raise_alert(info="Trapped")
    await eventually(lambda: alert.sent)
    theirs = await joined(boss.alerts, alert)
    system.stop()
    for path, content in backup.items():
        path.write_bytes(content)
    system.start()
    again = await joined(boss.alerts, await eventually(lambda: alert.successor))
    assert (again.info, again.location.lat) == ("Trapped", LOOP[0])
    assert await eventually(lambda: theirs.cause) is Cause.OFFLINE
    assert list(ann.alerts.values()) == [alert.successor]


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\0" * 40,
        b'{"format": 1, "user": "sip:ann',
        b'{"format": 1, "user": "sip:another@city.example", "entries": []}',
        b'{"format": 1, "user": "", "entries": [{"type": "message"}]}',
        b"[" * 100_000,
    ],
    ids=range(6),
)
async def test_a_damaged_file_is_set_aside_and_reported(radio, content):
    await radio.start()
    await radio.stop()
    radio.file.write_bytes(content)
    ann = await radio.start()
    kept = radio.file.with_name("outbox-damaged-1.json")
    await eventually(lambda: any(str(kept) in text for text in radio.notices))
    assert kept.read_bytes() == content
    await radio.cut_off()
    await ann.raise_alert()
    assert radio.file.exists()


async def test_a_damaged_message_does_not_take_an_alert_with_it(town, radio):
    boss, ann = await town.dispatcher(), await radio.start()
    await radio.cut_off()
    alert = await ann.raise_alert()
    await radio.stop()
    document = json.loads(radio.file.read_bytes())
    document["entries"].insert(0, {"type": "message", "message_id": 7})
    radio.file.write_text(json.dumps(document))
    await radio.start()
    await joined(boss.alerts, alert)
    assert radio.notices[0].startswith("Part of what was waiting")


async def test_a_newer_file_is_left_as_it_is_and_alerts_still_go(radio):
    await radio.start()
    await radio.stop()
    radio.file.write_text(content := '{"format": 2, "things": []}')
    assert (await (await radio.start()).raise_alert()).sent
    await radio.stop()
    assert radio.file.read_text() == content
    assert "newer version" in radio.notices[0]


async def test_the_app_that_signs_in_later_takes_over_the_outbox(town, radio):
    boss, first = await town.dispatcher(), Radio(town, radio.folder)
    await first.start()
    await first.cut_off()
    alert = await first.me.raise_alert()
    before = first.file.read_bytes()
    await radio.start()
    await eventually(lambda: any("another program" in text for text in radio.notices))
    assert first.file.read_bytes() == before and not radio.me.alerts
    await first.stop()
    await joined(boss.alerts, alert)
    await radio.emptied()


async def test_each_user_and_server_has_an_outbox_of_its_own(town, make_system, tmp_path):
    other = make_system()
    namesake = other.add_user(town.id("ann").removeprefix("sip:").partition("@")[0])
    assert mcclient.load_profile(namesake).user == town.id("ann")
    for path in (town.add_user("ann"), town.add_user("bob"), namesake):
        async with mcclient.connect(path, wait=False, outbox=tmp_path) as me:
            assert not me.alerts
            await me.raise_alert()
    assert len(list(tmp_path.glob("*/lock"))) == 3
