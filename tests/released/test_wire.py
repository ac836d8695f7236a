"""What the release sent and stored is read as it meant it, and written back as it wrote it."""

import json

import msgspec
import pytest
from msgspec import inspect

from mcclient.criteria import parse, to_json
from mcclient.criteria.parsing import KINDS
from mcclient.protocol.features import STAND_INS
from mcclient.protocol.messages import codec, partner
from mcclient.protocol.messages.data import StoredMessage
from mcclient.protocol.messages.session import EntryKind
from server_stub.gateways.phone import requests
from server_stub.rules.base.records import GroupRecord
from server_stub.rules.directory.account import Account
from server_stub.rules.partners.terms import Partner
from tests.released.surface import pinned, with_defaults

DECODERS = {
    "client": codec.FROM_CLIENT,
    "server": codec.FROM_SERVER,
    "primary": partner.FROM_PRIMARY,
    "partner": partner.FROM_PARTNER,
}
RECORDS = {
    "groups": GroupRecord,
    "accounts": Account,
    "partners": Partner,
    "messages": StoredMessage,
}


def without_additions(found, released):
    """Today's JSON, less the fields that the release did not have."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {
            key: without_additions(found[key], released[key]) for key in found.keys() & released
        }
    if isinstance(found, list) and isinstance(released, list) and len(found) == len(released):
        return list(map(without_additions, found, released))
    return found


def assert_round_trip(example, decode):
    value = decode(json.dumps(example["json"]))
    assert without_additions(json.loads(codec.encode(value)), example["json"]) == example["json"]
    if meaning := example.get("means"):
        assert without_additions(with_defaults(value), meaning) == meaning


@pytest.mark.parametrize("sender", DECODERS)
@pytest.mark.parametrize("file", ["transcript.jsonl", "messages.jsonl"])
def test_messages(file, sender):
    examples = [each for each in pinned(file) if each["from"] == sender]
    assert examples
    for example in examples:
        assert_round_trip(example, DECODERS[sender].decode)


def test_no_message_is_missing():
    released = {(each["from"], each["json"]["type"]) for each in pinned("messages.jsonl")}
    assert len({tag for _, tag in released}) == 85
    known = {(name, codec.type_name(t)) for name, each in DECODERS.items() for t in each.types}
    assert released - known == set()


def test_timeline_kinds():
    assert pinned("entry_kinds.json").items() <= {e.name: e.value for e in EntryKind}.items()


def test_the_phone_pages_requests():
    for example in pinned("phone_requests.jsonl"):
        assert_round_trip(example, requests.decode)


def test_criteria():
    for criteria in pinned("criteria.jsonl"):
        assert to_json(parse(criteria)) == criteria


def test_stored_records():
    for example in pinned("records.jsonl"):
        assert_round_trip(example, msgspec.json.Decoder(RECORDS[example["table"]]).decode)


def _parts(kind):
    """Every field and type that can appear in a value of this type."""
    if isinstance(kind, inspect.Type | inspect.Field):
        yield kind
        kind = msgspec.structs.astuple(kind)
    if isinstance(kind, tuple):
        for each in kind:
            yield from _parts(each)


def test_each_addition_to_the_wire_has_a_stand_in():
    """A released peer drops a whole message, or its link, over one value that it does not know."""
    tags = {each["json"]["type"] for each in pinned("messages.jsonl")}
    names = pinned("names.json") | {"EntryKind": {"values": pinned("entry_kinds.json")}}
    nodes = {key for each in pinned("criteria.jsonl") for key in each}
    for message in {each for decoder in DECODERS.values() for each in decoder.types}:
        is_new = codec.type_name(message) not in tags
        for part in _parts(inspect.type_info(message)):
            match part:
                case inspect.EnumType(cls=enum) if enum.__name__ in names:
                    is_new |= set(enum) != set(names[enum.__name__]["values"].values())
                case inspect.Field(name="criteria" | "labels" | "policy"):
                    is_new |= set(KINDS) != nodes
        assert message in STAND_INS or not is_new, message
