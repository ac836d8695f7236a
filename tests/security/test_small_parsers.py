"""The smaller files and typed forms: whatever they hold, a value or the reader's own error."""

import contextlib
import json

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from mcclient.cli.commands.e2ee_keys import key
from mcclient.criteria import parse, to_json
from mcclient.formats.json_file import JsonError, json_object
from mcclient.formats.opus_packet import RATE, has_redundancy, packet_samples
from mcclient.formats.text import FileError
from server_stub.admin.card_file import card_text, own_card, read_card
from server_stub.config.errors import SetupError
from server_stub.gateways.phone.ice_servers import read_ice_servers
from server_stub.store.folder import ServerFolder
from tests.security.test_parsers import ODD_VALUES, damaged, seeded
from ui.console.model.chips import suggest

MARKS = st.text(max_size=3) | st.sampled_from(("\\", '"', "[" * 5000, "9" * 5000, "\ud800"))


def spoilt(text):
    """A JSON file with bytes out of place, or with one value that does not belong."""
    document = json.loads(text)
    change = st.dictionaries(
        st.sampled_from(list(document)), st.sampled_from(ODD_VALUES), max_size=1
    )
    return damaged(text.encode()) | change.map(lambda odd: json.dumps(document | odd).encode())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return ServerFolder.create(tmp_path_factory.mktemp("parsers") / "city", "city", None, 8443)


@seeded
@given(damaged('{"a": [1, 2.5, "b\\n"], "c": {"d": null}}', MARKS.filter(str.isprintable)))
def test_edited_json_is_an_object_or_its_fault_is_one_line(text):
    try:
        assert json_object(text) == json.loads(text)
    except JsonError as error:
        assert len(str(error).splitlines()) == 1


@seeded
@given(data=st.data())
def test_a_damaged_partner_card_is_whole_or_refused(folder, data):
    path = folder.path.parent / "city.card"
    path.write_bytes(data.draw(spoilt(card_text(own_card(folder)))))
    with contextlib.suppress(SetupError, FileError):
        card = read_card(path)
        assert card.system and card.host and 0 < card.port < 65536


@seeded
@given(spoilt(json.dumps({"format": 1, "group": "a", "keys": ["A" * 43 + "="], "retired": []})))
def test_a_damaged_key_file_is_used_or_refused_and_left_alone(folder, content):
    path = folder.path.parent / "a.mckey"
    path.write_bytes(content)
    result = CliRunner().invoke(key, ["rotate", str(path)])
    if result.exception:
        assert isinstance(result.exception, FileError) and path.read_bytes() == content
    else:
        assert len(json.loads(path.read_bytes())["keys"]) == 2


@seeded
@given(damaged("turn:ann:s3cret@turn.city.example:3478?transport=tcp", MARKS))
def test_an_ice_server_is_read_or_refused_without_its_password(address):
    try:
        (server,) = read_ice_servers([address])
    except SetupError as error:
        assert "s3cret" not in str(error)
    else:
        assert server["urls"].startswith(("stun:", "turn:", "turns:"))


@seeded
@given(st.binary(max_size=4))
def test_any_opus_packet_lasts_at_most_120_ms(payload):
    assert 0 <= packet_samples(payload) <= 0.12 * RATE
    assert not has_redundancy(payload) or packet_samples(payload)


@seeded
@given(
    st.sampled_from(("heading 80-100", "> 50", "30,5 to 60 km/h")).flatmap(
        lambda text: damaged(text, st.text("0123456789.,-<>=° ٣", max_size=4))
    )
)
def test_a_typed_condition_suggests_only_what_the_server_accepts(typed):
    for node in suggest(typed, (), ()):
        assert parse(to_json(node)) == node
