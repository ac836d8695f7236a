"""Everything that passes between signalling and the server's media engine.

A *peer* is the far end of a media path: a signed-in user's ID, or the name of a partner link.
Commands take effect in the order sent. One that names an unknown peer or call is ignored.
"""

from msgspec import Struct

from mcclient.protocol.media import CallKey, CallType, PathKeys
from mcclient.protocol.reception import Reception


class _Message(Struct, frozen=True, tag=True, array_like=True):
    pass


class ProcessSettings(Struct, frozen=True):
    """What the engine's process is started with."""

    host: str
    port: int
    trace: str | None


class OpenPath(_Message, frozen=True):
    """Replaces any earlier path of this peer."""

    peer: str
    keys: PathKeys
    dial: tuple[str, int] | None = None
    """A partner's media port, on which this server is the client and keeps the path alive."""


class ClosePath(_Message, frozen=True):
    peer: str


class Tunnelled(_Message, frozen=True):
    """A packet that travels inside the peer's WebSocket. Both a command and an event."""

    peer: str
    packet: bytes


class Upstream(Struct, frozen=True):
    """Where a call that a partner controls comes from."""

    peer: str
    call_no: int
    keys: tuple[CallKey, ...]


class OpenCall(_Message, frozen=True):
    """Floor requests wait, as if queued, until `StartMedia`."""

    call_no: int
    key: CallKey
    call_type: CallType = CallType.NORMAL
    queueing: bool = True
    max_burst_s: float = 60.0
    record: bool = False
    """Whether to hand over each burst's payloads."""
    upstream: Upstream | None = None
    """With this the partner arbitrates: floor messages and voice are relayed both ways."""
    first_transmission: int = 0
    """The first burst's ID, from which the rest count up. With 0, none is accounted for."""


class StartMedia(_Message, frozen=True):
    call_no: int


class AddParticipant(_Message, frozen=True):
    """For someone already in the call, this updates the alias and rights."""

    call_no: int
    user: str
    alias: str | None = None
    priority: int = 0
    """The highest floor priority allowed, 0 to 255."""
    preemptive: bool = False
    """Whether this user's request cuts off a talker of lower priority."""
    may_talk: bool = True
    implicit_request: bool = False
    via: str | None = None
    """The partner link behind which the user is. Each link gets one copy of the voice."""


class RemoveParticipant(_Message, frozen=True):
    call_no: int
    user: str


class UseKey(_Message, frozen=True):
    """Protect with this key from now on, even in the middle of a burst."""

    call_no: int
    key: CallKey


class AddUpstreamKey(_Message, frozen=True):
    call_no: int
    key: CallKey


class CloseCall(_Message, frozen=True):
    call_no: int


class Probe(_Message, frozen=True):
    """Answered with `Counters`, to show that the engine has not hung."""


class TalkerChanged(_Message, frozen=True):
    call_no: int
    user: str | None
    transmission: int = 0


class KeyExhausted(_Message, frozen=True):
    """The call is running out of SSRCs under its key, and needs a new one soon."""

    call_no: int


class BurstRecorded(_Message, frozen=True):
    """The payloads of one burst of a call with `record`, in order. Sent before `TalkerChanged`."""

    call_no: int
    user: str
    frames: list[bytes]


class BurstForwarded(_Message, frozen=True):
    """A transmission is over. It follows `BurstRecorded`, and precedes `TalkerChanged`."""

    call_no: int
    transmission: int
    times: list[float]
    """When each packet came, on the monotonic clock that signalling shares, in their order."""
    expected: int
    """One more than the highest sequence number."""
    holes: tuple[int, int] | None = None
    """From the first sequence number of the first hole to the one after the last."""


class ReceiptsGathered(_Message, frozen=True):
    """What listeners have said of a transmission since the last of these."""

    call_no: int
    transmission: int
    complete: list[str]
    """Those who got every packet."""
    partial: dict[str, Reception]


class Counters(_Message, frozen=True):
    """Totals since the engine started, sent about once a second while they change."""

    packets_received: int
    packets_forwarded: int
    packets_dropped: int


Command = (
    OpenPath
    | ClosePath
    | Tunnelled
    | OpenCall
    | StartMedia
    | AddParticipant
    | RemoveParticipant
    | UseKey
    | AddUpstreamKey
    | CloseCall
    | Probe
)
CallEvent = TalkerChanged | KeyExhausted | BurstRecorded | BurstForwarded | ReceiptsGathered
Event = Tunnelled | CallEvent | Counters
