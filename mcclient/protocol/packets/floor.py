"""Floor control messages as RTCP APP "MCPT" packets (TS 24.380 clause 8)."""

import enum
import struct
from typing import Any

from msgspec import Struct

APP = 204
NAME = b"MCPT"
NOT_QUEUED = 254
POSITION_UNDISCLOSED = 255
"""Given to a request that waits for the call to start or the floor to clear, not for its turn."""

_HEADER = struct.Struct("!BBHI4s")
_ACK_BIT = 0x10
_FIRST_LONG_FIELD = 192


class FloorMessageType(enum.IntEnum):
    """8.2.2.1"""

    REQUEST = 0
    GRANTED = 1
    TAKEN = 2
    DENY = 3
    RELEASE = 4
    IDLE = 5
    REVOKE = 6
    QUEUE_POSITION_REQUEST = 8
    QUEUE_POSITION_INFO = 9
    ACK = 10


class DenyCause(enum.IntEnum):
    """8.2.6.2"""

    TAKEN = 1
    ALONE = 3
    RECEIVE_ONLY = 5
    NO_RESOURCES = 6
    QUEUE_FULL = 7


class RevokeCause(enum.IntEnum):
    """8.2.10.2"""

    TOO_LONG = 2
    NO_PERMISSION = 3
    PREEMPTED = 4
    NO_RESOURCES = 6


class AckSource(enum.IntEnum):
    PARTICIPANT = 0
    CONTROLLING_FUNCTION = 2


class Indicator(enum.IntEnum):
    """The bits of the Floor Indicator field."""

    NORMAL = 0x8000
    BROADCAST = 0x4000
    EMERGENCY = 0x1000
    IMMINENT_PERIL = 0x0800
    QUEUEING = 0x0400


class Sent(Struct, frozen=True):
    """How many packets a burst has had so far. On the wire it is an RTCP sender report."""

    burst_ssrc: int
    packets: int


class FloorMessage(Struct, frozen=True):
    """A field that is None is absent from the packet."""

    kind: FloorMessageType
    call_no: int
    wants_ack: bool = False
    priority: int | None = None
    duration_s: int | None = None
    cause: int | None = None
    queue_info: tuple[int, int] | None = None
    """Position and priority."""
    talker: str | None = None
    may_request: bool | None = None
    user: str | None = None
    sequence: int | None = None
    source: int | None = None
    acknowledges: int | None = None
    indicator: int | None = None
    burst_ssrc: int | None = None
    alias: str | None = None
    transmission: int | None = None
    sent: Sent | None = None
    """Travels in front of a Release or an Idle, so that its receiver can wait for the tail."""

    @property
    def from_participant(self) -> bool:
        if self.kind is FloorMessageType.ACK:
            return self.source == AckSource.PARTICIPANT
        return self.kind in (
            FloorMessageType.REQUEST,
            FloorMessageType.RELEASE,
            FloorMessageType.QUEUE_POSITION_REQUEST,
        )


_BYTE, _SHORT, _PAIR, _FLAG, _SSRC = map(struct.Struct, ("!Bx", "!H", "!BB", "!x?", "!Ixx"))
_LONG = struct.Struct("!Q")

# 8.2.3: field ID -> attribute and layout. A layout of None is text.
_FIELDS: dict[int, tuple[str, struct.Struct | None]] = {
    0: ("priority", _BYTE),
    1: ("duration_s", _SHORT),
    2: ("cause", _SHORT),
    3: ("queue_info", _PAIR),
    4: ("talker", None),
    5: ("may_request", _FLAG),
    6: ("user", None),
    8: ("sequence", _SHORT),
    10: ("source", _SHORT),
    12: ("acknowledges", _BYTE),
    13: ("indicator", _SHORT),
    14: ("burst_ssrc", _SSRC),
    17: ("alias", None),
    100: ("transmission", _LONG),  # Our own.
}
_KINDS = {kind.value: kind for kind in FloorMessageType}


def encode_floor(message: FloorMessage) -> bytes:
    body = b""
    for field_id, (name, layout) in _FIELDS.items():
        value = getattr(message, name)
        if value is None:
            continue
        if layout is None:
            raw = value.encode()[:255].decode(errors="ignore").encode()
        else:
            raw = layout.pack(*value) if layout is _PAIR else layout.pack(value)
        body += bytes((field_id, len(raw))) + raw + bytes(-(2 + len(raw)) % 4)
    first = 0x80 | message.kind | (_ACK_BIT if message.wants_ack else 0)
    return _HEADER.pack(first, APP, 2 + len(body) // 4, message.call_no, NAME) + body


def decode_floor(packet: bytes, sent: Sent | None = None) -> FloorMessage | None:
    """None for a packet that is no known message. Unknown and bad fields are skipped (8.1.4)."""
    if len(packet) < _HEADER.size:
        return None
    first, packet_type, _, call_no, name = _HEADER.unpack_from(packet)
    kind = _KINDS.get(first & 0x0F)
    if packet_type != APP or name != NAME or kind is None:
        return None
    values: dict[str, Any] = {}
    offset = _HEADER.size
    while offset + 4 <= len(packet):
        field_id = packet[offset]
        start = offset + (3 if field_id >= _FIRST_LONG_FIELD else 2)
        end = start + int.from_bytes(packet[offset + 1 : start])
        offset = end + -end % 4
        if field_id not in _FIELDS or end > len(packet):
            continue
        attribute, layout = _FIELDS[field_id]
        if layout is None:
            values[attribute] = packet[start:end].decode(errors="replace")
        elif end - start >= layout.size:
            numbers = layout.unpack_from(packet, start)
            values[attribute] = numbers if layout is _PAIR else numbers[0]
    if "acknowledges" in values:
        values["acknowledges"] &= 0x0F
    return FloorMessage(kind, call_no, bool(first & _ACK_BIT), sent=sent, **values)
