import contextlib
import json
import os
import random

import pytest

from mcclient.protocol.profile import Profile, ProfileError, load_profile, save_profile
from server_stub.config.certificate import make_certificate

CERTIFICATE = make_certificate("city.example", "127.0.0.1")[0].decode()
PROFILE = Profile(
    "127.0.0.1", 7400, CERTIFICATE, "sip:é@city.example", "secret", {"g": (b"hidden", b"\0\xff")}
)


@pytest.fixture
def path(tmp_path):
    save_profile(PROFILE, tmp_path / "a.mcprofile")
    return tmp_path / "a.mcprofile"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_survives_an_editor(path, encoding):
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_profile(path) == PROFILE


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_saving_makes_the_file_private(path):
    path.chmod(0o644)
    save_profile(PROFILE, path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(path.parent.iterdir()) == [path]


def test_secrets_are_not_shown():
    shown = f"{PROFILE} {PROFILE!r} {PROFILE.__rich_repr__()}"
    assert "secret" not in shown
    assert "hidden" not in shown


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2, "host": []}, "newer version"),
        ({"port": 0}, "port"),
        ({"token": " "}, "token"),
        ({"certificate": CERTIFICATE[:100] + CERTIFICATE[165:]}, "certificate is damaged"),
        ({"certificate": CERTIFICATE[:40] + "A" * 20 + CERTIFICATE[60:]}, "certificate is damaged"),
        ({"certificate": "none"}, "certificate is damaged"),
    ],
)
def test_a_fault_is_named(path, change, cause):
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    with pytest.raises(ProfileError, match=cause):
        load_profile(path)


def test_a_newer_profile_is_known_by_its_version_alone(path):
    path.write_text('{"format": 2, "identities": []}')
    with pytest.raises(ProfileError, match="newer version"):
        load_profile(path)


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(ProfileError, match="no such file"):
        load_profile(tmp_path / "none")
    with pytest.raises(ProfileError, match="Cannot write"):
        save_profile(PROFILE, tmp_path / "none/a")


def test_a_damaged_file_is_read_or_refused_plainly(path):
    original, chance = path.read_bytes(), random.Random(3)
    for _ in range(300):
        start = chance.randrange(len(original))
        end = start + chance.choice([0, 1, 20])
        path.write_bytes(original[:start] + chance.randbytes(chance.randrange(3)) + original[end:])
        with contextlib.suppress(ProfileError):
            assert len(load_profile(path).fingerprint) == 32
