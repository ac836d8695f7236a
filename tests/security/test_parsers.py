"""Whatever bytes come, each parser gives a value or its own error."""

import contextlib
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcclient.formats.received_files import safe_name
from mcclient.protocol import sdp
from mcclient.protocol.e2ee import file_cipher
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import (
    CIPHER_SUITE,
    SFrameError,
    SFrameKey,
    decode_header,
    encode_header,
)
from mcclient.protocol.media import MAX_CALL_NO, SRTP_KEY_BYTES, CallKey, Sealing
from mcclient.protocol.messages import codec
from mcclient.protocol.refusal import Refused
from tests.rig.samples import SAMPLES, needs_samples

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

GROUP, ANN, BOB = "sip:group@city.example", "sip:ann@city.example", "sip:bob@city.example"
KEY = bytes(range(32))
OFFER = sdp.write(sdp.Description((CallKey(0, bytes(SRTP_KEY_BYTES)),), 7, 9, True, 100, True))
REQUEST = {
    "request": 1,
    "version": 1,
    "user": ANN,
    "group_id": GROUP,
    "sdp_offer": OFFER,
    "criteria": {"role": "fire"},
    "fix": {"lat": 1.5, "lon": 2.5, "time_s": 3.5},
    "payload": {"message_id": "0" * 32, "sealed": "AAAA"},
    "service": "call",
    "name": "Quay",
}
ODD_VALUES = (None, True, -1, 2**64, 1e999, "", "\ud800", "x" * 9000, [], [[]], {}, {"type": 1})
TYPES = [codec.type_name(each) for each in (*codec.FROM_CLIENT.types, *codec.FROM_SERVER.types)]


@st.composite
def damaged(draw, original, insertions=st.binary(max_size=4)):  # noqa: B008
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(original)))
        end = start + draw(st.sampled_from((0, 1, 2, 30, len(original))))
        original = original[:start] + draw(insertions) + original[end:]
    return original


@st.composite
def frames(draw):
    changes = st.dictionaries(
        st.sampled_from(list(REQUEST)), st.sampled_from(ODD_VALUES), max_size=2
    )
    frame = json.dumps({"type": draw(st.sampled_from(TYPES))} | REQUEST | draw(changes)).encode()
    return draw(st.just(frame) | damaged(frame))


@seeded
@given(frames())
def test_a_frame_is_a_message_that_survives_a_round_trip_or_else_malformed(frame):
    assert isinstance(codec.version_of(frame), int)
    for decoder in (codec.FROM_CLIENT, codec.FROM_SERVER):
        try:
            message = decoder.decode(frame)
        except codec.MalformedMessage as error:
            assert 0 < len(str(error)) <= 300 and 0 <= error.request <= 2**53
        else:
            assert decoder.decode(codec.encode(message)) == message


@seeded
@given(
    st.builds(
        sdp.Description,
        st.lists(
            st.builds(
                CallKey,
                st.integers(0, 10**6),
                st.binary(min_size=SRTP_KEY_BYTES, max_size=SRTP_KEY_BYTES),
            ),
            max_size=2,
        ).map(tuple),
        st.none() | st.integers(1, 2**32 - 1),
        st.none() | st.integers(1, MAX_CALL_NO),
        st.booleans(),
        st.none() | st.integers(1, 255),
        st.booleans(),
    )
)
def test_sdp_reads_back_as_it_was_written(description):
    assert sdp.read(sdp.write(description)) == description


@seeded
@given(damaged(OFFER, st.text(max_size=3) | st.sampled_from(("\r\n", "=", "-", "9" * 5000, "inf"))))
def test_damaged_sdp_is_usable_or_refused(text):
    with contextlib.suppress(Refused):
        description = sdp.read(text)
        assert (description.priority or 0) >= 0
        assert len(description.path_key()) == SRTP_KEY_BYTES
        assert 0 < description.call_media().call_no <= MAX_CALL_NO


@needs_samples
def test_sframe_agrees_with_the_vectors_of_rfc_9605():
    vectors = json.loads((SAMPLES / "sframe/vectors.json").read_text())
    assert len(vectors["header"]) > 200
    for each in vectors["header"]:
        header = bytes.fromhex(each["encoded"])
        assert encode_header(each["kid"], each["ctr"]) == header
        assert decode_header(header) == (each["kid"], each["ctr"], len(header))
    (vector,) = (each for each in vectors["sframe"] if each["cipher_suite"] == CIPHER_SUITE)
    base, metadata, plain, sealed = (
        bytes.fromhex(vector[name]) for name in ("base_key", "metadata", "pt", "ct")
    )
    key = SFrameKey(base, vector["kid"])
    assert key.seal(vector["ctr"], plain, metadata) == sealed
    assert key.open(sealed, metadata) == plain


def sealer(sender=BOB, group=GROUP, key=KEY):
    return GroupCipher(Sealing((key,), group, sender))


@seeded
@given(st.binary(max_size=100), st.data())
def test_a_frame_opens_only_unaltered_and_for_its_key_group_sender_and_purpose(plain, data):
    frame = sealer(ANN).seal(plain, b"purpose")
    assert sealer().open(ANN, frame, b"purpose") == plain
    altered = data.draw(damaged(frame))
    attempts = [
        (sealer(), BOB, frame, b"purpose"),
        (sealer(), ANN, frame, b""),
        (sealer(group="sip:other@city.example"), ANN, frame, b"purpose"),
        (sealer(key=bytes(32)), ANN, frame, b"purpose"),
        *([(sealer(), ANN, altered, b"purpose")] if altered != frame else []),
    ]
    for opener, *arguments in attempts:
        with pytest.raises(SFrameError):
            opener.open(*arguments)


def opened(sealed, file_id="file"):
    file_cipher.open_file(sealer(), file_id, ANN, io.BytesIO(sealed), target := io.BytesIO())
    return target.getvalue()


@seeded
@given(st.binary(min_size=33, max_size=100), st.data())
def test_a_damaged_sealed_file_is_refused_or_falls_short_and_is_never_other(content, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_cipher, "_PIECE_BYTES", 16)
        file_cipher.seal_file(sealer(ANN), "file", io.BytesIO(content), target := io.BytesIO())
        sealed = target.getvalue()
        assert opened(sealed) == content
        assert len(sealed) <= file_cipher.sealed_size_limit(len(content))
        first = 4 + int.from_bytes(sealed[:4])
        for reordered, file_id in ((sealed[first:] + sealed[:first], "file"), (sealed, "other")):
            with pytest.raises(SFrameError):
                opened(reordered, file_id)
        with contextlib.suppress(SFrameError):
            assert content.startswith(opened(data.draw(damaged(sealed))))


@seeded
@given(damaged("../..\\nul.tar.gz", st.text(max_size=3) | st.just("é" * 200)))
def test_a_received_files_name_is_one_visible_file(name):
    safe = safe_name(name)
    assert not set(safe) & set("/\\:\0\n") and safe.strip(". ") == safe
    assert 0 < len(safe.encode()) <= 245
