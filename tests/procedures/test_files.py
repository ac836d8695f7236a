"""Files over HTTPS: progress, checksum, resumption, names, and who may fetch them."""

import asyncio
import random

import pytest
from msgspec.structs import replace

from mcclient.core import transfer
from mcclient.view import record_of
from tests.procedures.town import joined, refused
from tests.rig.media import frames
from tests.rig.system import LOOP, eventually

MB = 1 << 20


@pytest.fixture
async def pair(town):
    """Ann's and Bob's ends of one data session."""
    ann, bob = [await town.connect(name, LOOP, breakable=True) for name in ("ann", "bob")]
    session = await ann.start_data_session(participants=[bob.id])
    return ann, session, bob, await joined(bob.data_sessions, session)


@pytest.fixture
def make_file(tmp_path):
    def make(size, name="plan.png"):
        (tmp_path / name).write_bytes(random.Random(size).randbytes(size))
        return tmp_path / name

    return make


async def share(pair, path, **options):
    """Returns the message as Bob has it."""
    sent = await pair[1].send_file(path, **options)
    await eventually(lambda: pair[3].messages and pair[3].messages[-1].number == sent.number)
    return pair[3].messages[-1]


@pytest.mark.parametrize("size", [0, 2 * MB + 1])
async def test_a_file_arrives_whole_with_progress_and_replaces_nothing(pair, make_file, size):
    path, up, down = make_file(size, "схема.png"), [], []
    message = await share(pair, path, text="The plan", progress=lambda *step: up.append(step))
    assert (message.text, message.file.size) == ("The plan", size)
    assert message.file.media_type == "image/png"
    copy = await message.download(path.parent, progress=lambda *step: down.append(step))
    assert (copy.name, copy.read_bytes()) == ("схема (2).png", path.read_bytes())
    for steps in (up, down) if size else ():
        assert len(steps) > 2 and steps == sorted(steps) and steps[-1] == (size, size)


async def test_two_downloads_of_one_file_into_one_folder_both_succeed(pair, make_file, tmp_path):
    path = make_file(2 * MB)
    message = await share(pair, path)
    copies = await asyncio.gather(*(message.download(tmp_path / "in") for _ in range(2)))
    assert [copy.read_bytes() for copy in set(copies)] == [path.read_bytes()] * 2


async def test_a_file_over_the_limit_or_missing_is_refused_plainly(pair, tmp_path):
    with (tmp_path / "film.mp4").open("wb") as file:
        file.truncate(100_000_001)
    with refused("too_large", "the limit is 100 MB"):
        await pair[1].send_file(tmp_path / "film.mp4")
    with refused("file_error", "absent.txt"):
        await pair[1].send_file(tmp_path / "absent.txt")


async def test_an_upload_carries_on_from_where_the_connection_broke(town, pair, make_file):
    path, steps = make_file(4 * MB), []

    def progress(done, total):
        steps.append(done)
        if steps == [MB, 2 * MB]:
            town.relay(pair[0]).drop_tcp()

    message = await share(pair, path, progress=progress)
    assert steps == [MB, 2 * MB, 3 * MB, 4 * MB]
    assert (await message.download(path.parent)).read_bytes() == path.read_bytes()


async def test_a_download_carries_on_from_where_it_was_stopped(pair, make_file, tmp_path):
    path, folder, steps = make_file(4 * MB), tmp_path / "in", []
    message = await share(pair, path)

    def give_up_half_way(done, total):
        if done > 2 * MB:
            raise InterruptedError

    with refused("file_error"):
        await message.download(folder, progress=give_up_half_way)
    copy = await message.download(folder, progress=lambda done, total: steps.append(done))
    assert steps[0] > 2 * MB
    assert (list(folder.iterdir()), copy.read_bytes()) == ([copy], path.read_bytes())


async def test_damage_on_the_way_up_or_down_is_caught(town, pair, make_file, tmp_path):
    path = make_file(2 * MB)
    message = await share(pair, path)
    stored = town.system.folder.files_path / record_of(message).file_id
    stored.write_bytes(b"x" + stored.read_bytes()[1:-1] + b"x")
    with refused("checksum"):
        await message.download(tmp_path / "in")
    assert not list((tmp_path / "in").iterdir())
    with refused("checksum"):
        await pair[1].send_file(path, progress=lambda *_: path.write_bytes(bytes(2 * MB)))
    assert len(pair[1].messages) == 1


async def test_no_name_can_escape_the_download_folder(pair, make_file, tmp_path, monkeypatch):
    path, folder, upload = make_file(10), tmp_path / "deep/in", transfer.Transfer.upload
    names = {
        "../../escaped.txt": "escaped.txt",
        str(tmp_path / "absolute.txt"): "absolute.txt",
        "..\\..\\windows.txt": "windows.txt",
        "C:drive.txt": "C_drive.txt",
        "..": "file",
        ".profile": "profile",
        "NUL.txt": "_NUL.txt",
        "a\0b\n.txt": "a_b_.txt",
        "photo\u202egnp.exe": "photo_gnp.exe",
        "火" * 250 + ".txt": "火" * 60 + ".txt",
    }
    for name, expected in names.items():

        async def rename(*arguments, name=name):
            return replace(await upload(*arguments), name=name)

        monkeypatch.setattr(transfer.Transfer, "upload", rename)
        message = await share(pair, path)
        assert (message.file.name, await message.download(folder)) == (name, folder / expected)
    files = {each for each in tmp_path.rglob("*") if each.is_file()}
    assert files == {path, *(folder / name for name in names.values())}


async def test_someone_removed_can_download_and_upload_nothing_more(pair, make_file, tmp_path):
    _, session, bob, theirs = pair
    path = make_file(10)
    message = await share(pair, path)
    await session.modify_participants(remove=[bob.id])
    with refused("not_a_participant"):
        await theirs.send_file(path)
    for _ in ("while it runs", "after its end"):
        with refused("no_such_file"):
            await message.download(tmp_path / "in")
        await session.release()
    assert not list((tmp_path / "in").iterdir())
    assert (await session.messages[0].download(tmp_path)).read_bytes() == path.read_bytes()


async def test_talk_and_alerts_get_through_while_50_mb_is_sent(town, make_file):
    ann, bob = await town.connect("ann", LOOP), await town.connect("bob", LOOP)
    call = await ann.start_call(participants=[bob.id])
    await joined(bob.calls, call)
    path, done, heard, alerted = make_file(50_000_000), [0], [], []
    bob.tap_voice(lambda packet: heard.append((packet.opus, done[-1])))
    bob.subscribe(lambda _: bob.alerts and alerted.append(done[-1]))
    sending = asyncio.create_task(call.send_file(path, progress=lambda sent, _: done.append(sent)))
    await eventually(lambda: done[-1])
    await asyncio.gather(call.talk_opus(frames("ann", 25)), ann.raise_alert(), sending)
    await eventually(lambda: len(heard) == 25)
    assert [opus for opus, _ in heard] == frames("ann", 25)
    assert max(heard[0][1], alerted[0]) < 50_000_000  # Neither waited behind the file.
    path.unlink()
