import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from mcclient.cli.main import main
from mcclient.protocol.profile import Profile, load_profile, save_profile
from server_stub.config.certificate import make_certificate


def mcctl_key(line, *, fails=False):
    result = CliRunner().invoke(main, ["key", *line.split()], catch_exceptions=False)
    assert result.exit_code == int(fails), result.output
    return result.output


def keys(name):
    return load_profile(f"team/{name}.mcprofile").keys


@pytest.fixture(autouse=True)
def team(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("team").mkdir()
    certificate = make_certificate("x", "127.0.0.1")[0].decode()
    for name in "ab":
        save_profile(Profile("x", 1, certificate, name, "token"), f"team/{name}.mcprofile")
    mcctl_key("new red.mckey --preconfigured red")


def test_a_key_is_installed_rotated_and_retired():
    mcctl_key("install red.mckey team")
    (first,) = keys("a")["red"]
    assert len(first) == 32
    mcctl_key("rotate red.mckey")
    mcctl_key("install red.mckey team/a.mcprofile")
    old, second = keys("a")["red"]
    assert old == first != second
    assert keys("b") == {"red": (first,)}
    mcctl_key("retire red.mckey")
    mcctl_key("install red.mckey team")
    assert keys("a") == keys("b") == {"red": (second,)}


def test_groups_keep_their_own_keys():
    mcctl_key("new default.mckey")
    mcctl_key("install red.mckey team")
    mcctl_key("install default.mckey team")
    mcctl_key("remove team/a.mcprofile --preconfigured red")
    assert (set(keys("a")), set(keys("b"))) == ({"default"}, {"default", "red"})


def test_listing_shows_the_same_fingerprint_in_key_file_and_profile():
    mcctl_key("install red.mckey team/a.mcprofile")
    in_file, in_a, in_b = (
        line.split(": ", 1)[1] for line in mcctl_key("list red.mckey team").splitlines()
    )
    assert in_file == in_a
    assert in_b == "no keys"


def test_no_key_is_lost_by_mistake():
    shutil.copy("red.mckey", "stale.mckey")
    mcctl_key("rotate red.mckey")
    mcctl_key("install red.mckey team/b.mcprofile")
    assert "left alone" in mcctl_key("new red.mckey", fails=True)
    assert "is a profile" in mcctl_key("rotate team/a.mcprofile", fails=True)
    assert "never held" in mcctl_key("install stale.mckey team", fails=True)
    assert "no such file" in mcctl_key("install red.mckey team none", fails=True)
    assert (keys("a"), len(keys("b")["red"])) == ({}, 2)
    mcctl_key("install stale.mckey team --replace")
    assert len(keys("b")["red"]) == 1


def test_a_newer_key_file_is_refused_and_untouched():
    Path("red.mckey").write_text('{"format": 2}')
    assert "newer version" in mcctl_key("rotate red.mckey", fails=True)
    assert Path("red.mckey").read_text() == '{"format": 2}'


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_the_key_file_is_private():
    assert Path("red.mckey").stat().st_mode & 0o777 == 0o600
