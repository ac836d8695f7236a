"""Voice packets (RFC 3550). The SSRC names the hop's SRTP stream, and the one CSRC the burst."""

import struct

from msgspec import Struct

OPUS_PAYLOAD_TYPE = 111
MAX_SEQUENCE = 0xFFFF

_DOWN, _UP = 0x81, 0x91  # Version 2 and one CSRC; on the way up, a header extension too.
_HEADER = struct.Struct("!BBHIII")
# RFC 8285: one element of two bytes, with ID 1, that holds the sequence number within the burst.
_EXTENSION = bytes.fromhex("bede000111")
_UP_HEADER_BYTES = _HEADER.size + 8


class Voice(Struct, frozen=True):
    """One packet of a burst. Sequence and timestamp start at 0 and reach listeners unchanged."""

    burst_ssrc: int
    sequence: int
    timestamp: int
    payload: bytes


def make_ssrc(call_no: int, number: int) -> int:
    """The SSRCs of bursts and of call streams name their call in the upper half."""
    return call_no << 16 | number & 0xFFFF


def call_of(ssrc: int) -> int:
    return ssrc >> 16


def is_rtcp(packet: bytes) -> bool:
    """RFC 5761 4."""
    return len(packet) > 1 and 192 <= packet[1] <= 223


def is_call_voice(packet: bytes) -> bool:
    """Whether this comes from a server under a call's key. All else is under a path's key."""
    return len(packet) > _HEADER.size and packet[0] == _DOWN and not is_rtcp(packet)


def ssrc_of(packet: bytes) -> int:
    """The stream of an RTP or RTCP packet, which protection leaves readable."""
    return int.from_bytes(packet[4:8] if is_rtcp(packet) else packet[8:12])


def encode_up(voice: Voice, path_ssrc: int, path_sequence: int) -> bytes:
    header = _header(_UP, voice, path_ssrc, path_sequence & 0xFFFF)
    return header + _EXTENSION + struct.pack("!Hx", voice.sequence) + voice.payload


def encode_down(voice: Voice, stream_ssrc: int) -> bytes:
    return _header(_DOWN, voice, stream_ssrc, voice.sequence) + voice.payload


def decode_voice(packet: bytes) -> Voice | None:
    """Reads either direction's form. None for anything else."""
    if len(packet) <= _HEADER.size or packet[1] & 0x7F != OPUS_PAYLOAD_TYPE:
        return None
    first, _, sequence, timestamp, _, burst_ssrc = _HEADER.unpack_from(packet)
    if first == _DOWN:
        return Voice(burst_ssrc, sequence, timestamp, packet[_HEADER.size :])
    if first == _UP and len(packet) > _UP_HEADER_BYTES and packet[16:21] == _EXTENSION:
        sequence = int.from_bytes(packet[21:23])
        return Voice(burst_ssrc, sequence, timestamp, packet[_UP_HEADER_BYTES:])
    return None


def _header(first: int, voice: Voice, ssrc: int, sequence: int) -> bytes:
    second = OPUS_PAYLOAD_TYPE | (0 if voice.sequence else 0x80)
    return _HEADER.pack(first, second, sequence, voice.timestamp, ssrc, voice.burst_ssrc)
