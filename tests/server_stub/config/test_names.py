import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server_stub.config.errors import SetupError
from server_stub.config.names import profile_file_name, user_id


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("alice", "alice"),
        ("unit_7.b", "unit_7.b"),
        (" Engine\xa04 ", "engine-4"),
        ("Søren O’Brien-Weiß", "soren-obrien-weiss"),
        ("Jose\u0301", "jose"),
        ("ＭＥＤＩＣ１", "medic1"),
        ("Андрей", "андрей"),
        ("消防 1", "消防-1"),
        ("किरण", "किरण"),
        ("../../etc/x", "etc-x"),
        ("sip:Alice@City.example", "alice"),
    ],
)
def test_names_as_people_write_them(name, part):
    assert user_id(name, "city.example") == f"sip:{part}@city.example"


@pytest.mark.parametrize("name", ["", "..", "🚒", "x" * 61, "𠀀" * 61, "sip:a@county.example"])
def test_unusable_names(name):
    with pytest.raises(SetupError):
        user_id(name, "city.example")


def test_a_profile_is_never_named_after_a_windows_device():
    assert profile_file_name("sip:com1@city.example") == "_com1.mcprofile"
    assert profile_file_name("sip:connor@city.example") == "connor.mcprofile"


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text())
def test_any_name_gives_a_safe_file_and_an_id_that_stands_for_itself(name):
    try:
        user = user_id(name, "city.example")
    except SetupError:
        return
    assert user_id(user, "city.example") == user
    file_name = profile_file_name(user)
    assert not re.search(r'^[.-]|[\s\x00-\x1f/\\:*?"<>|@]', file_name)
    assert len(file_name.encode()) <= 255
