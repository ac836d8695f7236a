"""What the first release stored opens whole."""

import contextlib
import json
import shutil
import socket
import sqlite3
import tomllib

import msgspec
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from mcclient import CallType, load_profile
from mcclient.cli.commands.e2ee_keys import key
from mcclient.criteria import parse
from mcclient.criteria.files import read_criteria
from mcclient.formats.ogg import read_ogg
from mcclient.protocol.profile import save_profile
from server_stub.store.folder import ServerFolder
from server_stub.store.groups import GroupStore
from server_stub.store.registrations import read_registrations
from tests.rig.admin import mcserver
from tests.rig.system import LOOP, System, eventually
from tests.stored.version_1 import (
    ADDED,
    AREA,
    DECLINED,
    DESK,
    ENGINE,
    EVERY_NODE,
    PLAN,
    QUAY,
    REMOVED,
    SAMPLES,
)

CONTENTS = json.loads((SAMPLES / "contents.json").read_bytes())
KEYS = (b"TEST KEY 2, WHICH IS NO SECRET..", b"TEST KEY 3, WHICH IS NO SECRET..")


def assert_holds(found, stored):
    """A later release may add fields, and add to the end of a list."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_holds(found[name], value)
    elif isinstance(stored, list) and stored and isinstance(stored[0], dict):
        for pair in zip(found[: len(stored)], stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == stored


def as_json(value):
    return json.loads(msgspec.json.encode(value))


def copy_folder(path):
    shutil.copytree(SAMPLES / "server", path, ignore=shutil.ignore_patterns("*.sql"))
    with contextlib.closing(sqlite3.connect(path / "server.sqlite")) as database:
        database.executescript((SAMPLES / "server/server.sql").read_text("utf-8"))


def restore_backup(path):
    mcserver("restore", SAMPLES / "backup.zip", path)


@pytest.fixture(params=[copy_folder, restore_backup])
async def stored(request, tmp_path):
    """The sample server, not yet started."""
    system = System(tmp_path)
    shutil.rmtree(system.folder.path)
    request.param(system.folder.path)
    yield system
    await system.close()


@contextlib.contextmanager
def running(system):
    """On ports of this test's own: the samples name the usual one, for the partner too."""
    path = system.folder.path
    settings = (path / "server.toml").read_text("utf-8")
    (path / "server.toml").write_text(settings.replace("7400", str(system.port)), "utf-8")
    with socket.socket() as partner:
        partner.bind(("127.0.0.1", 0))
        card = (SAMPLES / "county.card").read_text().replace("7400", str(partner.getsockname()[1]))
        (system.path / "moved.card").write_text(card)
        mcserver("partner", "add", path, system.path / "moved.card")
        system.start()
        try:
            yield
        finally:
            system.stop()
    assert "Traceback" not in system.log(), system.log()


async def sign_in(system, name, **changes):
    profile = replace(load_profile(SAMPLES / f"{name}.mcprofile"), port=system.port, **changes)
    save_profile(profile, system.profile_path(profile.user), sync=False)
    # As a running app comes back: its greeting has its position, so it never leaves the area.
    me = await system.connect(profile.user, at=LOOP, keys=profile.keys, options={"wait": False})
    await eventually(lambda: me.connected)
    return me


def check_what_the_administrator_sees(path):
    folder = ServerFolder(path)
    written = tomllib.loads((SAMPLES / "server/server.toml").read_text("utf-8"))
    del written["format"]
    assert_holds(as_json(folder.settings), written)
    assert folder.metrics_token == "test-metrics-token"
    users = json.loads(mcserver("users", "list", path, "--json"))
    for user, before in zip(users, CONTENTS["users"], strict=True):
        assert set(user["rights"]) >= set(before["rights"])
        assert not set(user["rights"]) & set(before["deny"])
        assert_holds(user | {"rights": before["rights"]}, before)
    assert_holds(json.loads(mcserver("partner", "list", path, "--json")), CONTENTS["partners"])
    audit = mcserver("audit", path, "--json").splitlines()
    assert_holds([json.loads(line) for line in audit], CONTENTS["audit"])
    with contextlib.closing(folder.connect()) as database:
        assert read_registrations(database).authenticate(ENGINE, "test-phone-token")
        ended = CONTENTS["timeline"][0]["group_id"]
        (message,) = GroupStore(database).messages_after(ended, 0, 9)
        assert message.payload.content.text == "Stand down"


def named(services, name):
    return next((each for each in services.values() if each.name == name), None)


async def check_call(desk, engine, declined):
    call = await eventually(lambda: named(desk.calls, "Gas leak"))
    assert (call.call_type, call.priority, call.criteria) == (CallType.IMMINENT_PERIL, 120, QUAY)
    assert (call.group.added, call.group.removed, call.group.revision) == ({ADDED}, {REMOVED}, 1)
    await eventually(lambda: call.participants == {DESK, engine.id} and call.messages)
    assert call.group_id in declined.groups and not declined.calls
    (message,) = call.messages
    assert (message.sender, message.alias) == (ENGINE, "engine 4")
    assert (message.sender_name, message.text) == ("Löschzug 消防 4", "Größe unbekannt 🔥")


async def check_data_session(desk, name, downloads):
    data = await eventually(lambda: named(desk.data_sessions, name))
    await eventually(lambda: len(data.messages) == 3 and ENGINE in data.messages[2].read_by)
    assert data.encrypted == (name == "Sealed")
    assert [each.text for each in data.messages] == ["North stairs", "Hydrant", "Second floor"]
    assert (data.messages[1].pin.lat, data.messages[1].pin.lon) == LOOP
    file = await data.messages[2].download(downloads / name)
    assert (file.name, file.read_bytes()) == ("plan.txt", PLAN)
    assert (await data.send_text("And on")).number > 3


async def check_alert(desk):
    alert = await eventually(lambda: named(desk.alerts, "Alarm"))
    assert (alert.initiator, alert.info, alert.organisation) == (ENGINE, "Trapped", "Test Brigade")
    assert (alert.location.lat, alert.location.lon) == LOOP
    assert list(alert.acknowledgements) == [DESK]


async def test_a_server_carries_on_with_all_that_it_had(stored, tmp_path):
    check_what_the_administrator_sees(stored.folder.path)
    with running(stored):
        desk, engine = await sign_in(stored, "test-desk"), await sign_in(stored, "test-engine")
        assert {g.name for g in desk.groups.values()} == {"Gas leak", "Plans", "Sealed", "Alarm"}
        assert desk.labels.keys() == {"Dispatch", "Nearby", "Emergency", "Mayday", "Every node"}
        assert desk.labels["Every node"] == EVERY_NODE
        assert list(desk.partners) == ["county.example"]
        declined = await sign_in(stored, "test-engine", user=DECLINED, token="test-token-5")
        await check_call(desk, engine, declined)
        await check_alert(desk)
        for name in ("Plans", "Sealed"):
            await check_data_session(desk, name, tmp_path)
        timeline = await desk.timeline()
        assert_holds(as_json(timeline), CONTENTS["timeline"])
        (recording,) = (entry.recording for entry in timeline if entry.recording)
        speech = read_ogg(await desk.fetch_recording(recording))
        assert [packet.hex() for packet in speech] == CONTENTS["speech"]
        await stored.sign_out_all()


def test_a_card_makes_a_partner(tmp_path):
    mcserver("init", tmp_path, "--system", "town.example")
    mcserver("partner", "add", tmp_path, SAMPLES / "county.card")
    (partner,) = json.loads(mcserver("partner", "list", tmp_path, "--json"))
    for name in ("system", "host", "port", "fingerprint"):
        assert partner[name] == CONTENTS["partners"][0][name]


def test_a_key_file_gives_its_keys_and_knows_the_one_that_it_retired(tmp_path):
    profile, path = load_profile(SAMPLES / "test-desk.mcprofile"), tmp_path / "a.mcprofile"
    assert (profile.host, profile.port, profile.keys) == ("127.0.0.1", 7400, {"tactical": KEYS})
    save_profile(replace(profile, keys={"tactical": (b"TEST KEY 1, WHICH IS NO SECRET..",)}), path)
    key_file = shutil.copy(SAMPLES / "test.mckey", tmp_path)
    result = CliRunner().invoke(key, ["install", key_file, str(path)], catch_exceptions=False)
    assert (result.exit_code, load_profile(path)) == (0, profile)


def test_an_exported_area_gives_its_exact_criteria():
    assert read_criteria(SAMPLES / "area.geojson") == parse({"all": [AREA, {"role": "fire"}]})
