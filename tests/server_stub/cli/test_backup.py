import contextlib
import json
import os
import random
import shutil
import zipfile
from pathlib import Path

import pytest

from server_stub.admin.backup import restore_backup
from server_stub.rules.directory.account import Account
from server_stub.store.accounts import Accounts
from server_stub.store.folder import ServerFolder, SetupError
from tests.rig.admin import mcserver, refusal, signs_in


def rewrite(backup, changes):
    with zipfile.ZipFile(backup) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(backup, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


def test_a_folder_in_use_is_restored_with_all_that_was_committed(city):
    settings = city / "server.toml"
    settings.write_text(
        settings.read_text().replace("\n[tls]", "\n[tls]\ncertificate = 'own.pem'\nkey = 'own.key'")
    )
    (city / "recordings/call").mkdir()
    kept = ["files/plan", "recordings/call/1.opus", "own.pem", "own.key"]
    for name in kept:
        (city / name).write_bytes(name.encode() * 1000)
    folder = ServerFolder(city)
    # An open connection keeps the newest changes in the write-ahead log, as a server's does.
    with folder.lock(), contextlib.closing(folder.connect()) as connection:
        mcserver("users", "add", city, "alice")
        assert (city / "server.sqlite-wal").stat().st_size
        mcserver("backup", city, "backup.zip")
        Accounts(connection).add(Account("sip:late@city.example", "Late"))
    mcserver("restore", "backup.zip", "again")
    assert signs_in("again", "alice.mcprofile")
    assert "late" not in mcserver("users", "list", "again")
    for name in [*kept, "server.toml", "certificate.pem", "key.pem", "metrics.token"]:
        assert Path("again", name).read_bytes() == (city / name).read_bytes()
    if os.name == "posix":
        for secret in ("backup.zip", "again/key.pem", "again/server.sqlite"):
            assert Path(secret).stat().st_mode & 0o777 == 0o600


def test_only_an_earlier_backup_of_the_same_system_is_replaced(city):
    mcserver("backup", city, "backup.zip")
    mcserver("backup", city, "backup.zip")
    mcserver("init", "county", "--system", "county.example")
    assert "backup of city.example" in refusal("backup", "county", "backup.zip")
    Path("notes").write_text("mine")
    assert "left alone" in refusal("backup", city, "notes")
    assert Path("notes").read_text() == "mine"
    assert "inside the server's folder" in refusal("backup", city, city / "backup.zip")


def test_restoring_never_overwrites_a_server(city):
    mcserver("backup", city, "backup.zip")
    mcserver("users", "add", city, "alice")
    assert "already holds a server" in refusal("restore", "backup.zip", city)
    assert signs_in(city, "alice.mcprofile")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"backup.json": json.dumps({"format": 2})}, "newer version"),
        ({"server.toml": "format = 2"}, "newer version"),
        ({"backup.json": "[]"}, "damaged"),
        ({"../escaped": "x"}, "outside its folder"),
        ({"files\\..\\..\\escaped": "x"}, "outside its folder"),
        ({"server.sqlite": "x" * 5000}, "damaged"),
        ({"key.pem": ""}, "damaged"),
    ],
)
def test_a_bad_backup_leaves_nothing_behind(city, changes, cause):
    mcserver("backup", city, "backup.zip")
    rewrite("backup.zip", changes)
    assert cause in refusal("restore", "backup.zip", "again")
    assert sorted(path.name for path in Path().iterdir()) == ["backup.zip", "city"]


def test_a_cut_or_altered_backup_is_noticed(city):
    (city / "files/plan").write_bytes(b"the plan")
    mcserver("backup", city, "backup.zip")
    content = Path("backup.zip").read_bytes()
    for damaged in (content[:-100], content.replace(b"the plan", b"the flan")):
        Path("backup.zip").write_bytes(damaged)
        assert "damaged" in refusal("restore", "backup.zip", "again")
        assert not Path("again").exists()


def test_a_recording_keeps_its_age_and_so_expires_on_time(city):
    (city / "recordings/old.opus").write_bytes(b"speech")
    os.utime(city / "recordings/old.opus", (1_700_000_001,) * 2)
    mcserver("backup", city, "backup.zip")
    mcserver("restore", "backup.zip", "again")
    assert Path("again/recordings/old.opus").stat().st_mtime == 1_700_000_001


def test_a_backup_damaged_anywhere_is_restored_whole_or_refused_plainly(city):
    def contents(folder):
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder): path.read_bytes() for path in files}

    for name in ("files/plan", "files/photo", "recordings/1.opus"):
        (city / name).write_bytes(name.encode())
    mcserver("backup", city, "backup.zip")
    backup, again = Path("backup.zip"), Path("again")
    original, whole = backup.read_bytes(), contents(restore_backup(backup, Path("whole")).path)
    # No checksum covers the archive's index, so most of the damage goes there.
    index, chance = original.index(b"PK\1\2"), random.Random(1)
    for _ in range(150):
        start = chance.randrange(chance.choice([0, index, index, index]), len(original))
        put = chance.choice([b"", b"\0", b"\x0c", b"\x0e", b"/", b"\xff", chance.randbytes(4)])
        damaged = original[:start] + put + original[start + (len(put) or chance.choice([1, 999])) :]
        backup.write_bytes(damaged)
        try:
            restore_backup(backup, again)
        except SetupError as error:
            assert str(error).startswith("backup.zip") and not again.exists()
        else:
            assert contents(again) == whole
            shutil.rmtree(again)
        assert backup.read_bytes() == damaged
