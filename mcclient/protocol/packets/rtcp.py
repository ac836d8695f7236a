"""Everything on a media path that is not voice, as compound RTCP packets (RFC 3550 6.1).

Each datagram starts with a receiver report from the path's SSRC. So a path has one SRTCP stream
however many calls it carries, and a server can tell whose packet it is from any address.
"""

import struct

from msgspec import Struct

from mcclient.protocol.packets.floor import APP, FloorMessage, Sent, decode_floor, encode_floor
from mcclient.protocol.reception import Reception

_SENDER_REPORT, _RECEIVER_REPORT = 200, 201
# The first byte of our own APP packets.
_PING, _PONG, _HEARD, _HEARD_FINAL, _RECEIPT = range(0x80, 0x85)
_NAME = b"MCPA"

_START = struct.Struct("!BBHI")
_SENT = struct.Struct("!BBHI12xI4x")
_LOSS = struct.Struct("!BBHIIIII8x")
_OWN = struct.Struct("!BBHI4sIHH")


class Ping(Struct, frozen=True):
    clock_us: int
    hears_udp: bool
    """Whether the server should send by UDP, and not through the WebSocket."""


class Pong(Struct, frozen=True):
    clock_us: int
    interval_ms: int
    """How often the server can afford to be pinged by each client that is in a call."""


class LossReport(Struct, frozen=True):
    """A listener's report block (RFC 3550 6.4.1)."""

    burst_ssrc: int
    fraction: int
    """Lost since the last report, in 256ths."""
    lost: int
    highest_sequence: int
    jitter: int


class Heard(Struct, frozen=True):
    """The server's word to a talker, in place of every listener's report."""

    burst_ssrc: int
    expected: int
    """One more than the highest sequence number that arrived."""
    received: int
    worst_fraction: int
    final: bool = False
    """The burst is over."""


class Receipt(Struct, frozen=True):
    """A listener's last report of a burst."""

    burst_ssrc: int
    reception: Reception
    user: str | None = None
    """Between partners."""


Control = FloorMessage | Sent | Ping | Pong | LossReport | Heard | Receipt


def encode_control(item: Control, path_ssrc: int) -> bytes:
    start = _START.pack(0x80, _RECEIVER_REPORT, 1, path_ssrc)
    match item:
        case FloorMessage():
            return start + (_encode_sent(item.sent) if item.sent else b"") + encode_floor(item)
        case Sent():
            return start + _encode_sent(item)
        case Ping(clock_us, hears_udp):
            return start + _OWN.pack(_PING, APP, 4, path_ssrc, _NAME, clock_us, hears_udp, 0)
        case Pong(clock_us, interval_ms):
            return start + _OWN.pack(_PONG, APP, 4, path_ssrc, _NAME, clock_us, interval_ms, 0)
        case Heard(ssrc, expected, received, worst, final):
            first, received = _HEARD_FINAL if final else _HEARD, min(received, 0xFFFF)
            return start + _OWN.pack(first, APP, 4, ssrc, _NAME, expected, received, worst)
        case Receipt(ssrc, Reception(received, skipped, gap), user):
            name = (user or "").encode()
            name += bytes(-len(name) % 4)
            words = 4 + len(name) // 4
            own = _OWN.pack(_RECEIPT, APP, words, ssrc, _NAME, received, skipped, gap)
            return start + own + name
        case LossReport(ssrc, fraction, lost, highest, jitter):
            loss = fraction << 24 | lost
            return _LOSS.pack(0x81, _RECEIVER_REPORT, 7, path_ssrc, ssrc, loss, highest, jitter)


def decode_control(datagram: bytes) -> list[Control]:
    """Whatever can be understood, in order."""
    items: list[Control] = []
    offset = 0
    while offset + _START.size <= len(datagram):
        first, packet_type, words, _ = _START.unpack_from(datagram, offset)
        packet = datagram[offset : offset + 4 + 4 * words]
        offset += 4 + 4 * words
        if first >> 6 != 2 or offset > len(datagram):
            break
        if packet_type == _RECEIVER_REPORT and first & 0x1F and len(packet) >= _LOSS.size:
            ssrc, loss, highest, jitter = _LOSS.unpack_from(packet)[4:]
            items.append(LossReport(ssrc, loss >> 24, loss & 0xFFFFFF, highest, jitter))
        elif packet_type == _SENDER_REPORT and len(packet) >= _SENT.size:
            items.append(Sent(*_SENT.unpack_from(packet)[3:]))
        elif packet_type == APP and packet[8:12] == _NAME and len(packet) >= _OWN.size:
            items += _decode_own(packet)
        elif packet_type == APP:
            sent = items[-1] if items and isinstance(items[-1], Sent) else None
            if message := decode_floor(packet, sent):
                if sent:
                    items.pop()
                items.append(message)
    return items


def _encode_sent(sent: Sent) -> bytes:
    return _SENT.pack(0x80, _SENDER_REPORT, 6, sent.burst_ssrc, sent.packets)


def _decode_own(packet: bytes) -> list[Control]:
    first, _, _, ssrc, _, word, left, right = _OWN.unpack_from(packet)
    if first == _PING:
        return [Ping(word, bool(left))]
    if first == _PONG:
        return [Pong(word, left)]
    if first == _RECEIPT:
        user = packet[_OWN.size :].rstrip(b"\0").decode(errors="replace")
        return [Receipt(ssrc, Reception(word, left, right), user or None)]
    if first in (_HEARD, _HEARD_FINAL):
        return [Heard(ssrc, word, left, right, first == _HEARD_FINAL)]
    return []
