"""Everything that passes between the client library and its media engine.

Commands take effect in the order sent. One that names an unknown call is ignored, except that
`Press` is always answered by a `BurstEnded`. The audio engine's own commands and events travel
the same way.
"""

import enum

from msgspec import Struct

from mcclient.protocol.media import CallKey, CallMedia, PathKeys, Sealing
from mcclient.protocol.reception import Reception


class FloorState(enum.StrEnum):
    """What a participant sees of a call's floor."""

    IDLE = "idle"
    TAKEN = "taken"
    REQUESTING = "requesting"
    QUEUED = "queued"
    GRANTED = "granted"
    RELEASING = "releasing"


class Source(enum.StrEnum):
    MICROPHONE = "microphone"
    FEED = "feed"
    """Speech arrives in `FeedPcm` or `FeedOpus` commands."""


class CallStats(Struct, frozen=True):
    """Voice received in one call, and the path that it came by."""

    packets_received: int = 0
    packets_lost: int = 0
    packets_sent: int = 0
    jitter_ms: float = 0.0
    round_trip_ms: float | None = None

    @property
    def loss(self) -> float:
        """The share of voice packets that never arrived, from 0 to 1."""
        return self.packets_lost / max(1, self.packets_received + self.packets_lost)


class _Message(Struct, frozen=True, tag=True, array_like=True):
    pass


class OpenPath(_Message, frozen=True):
    """Replaces any earlier path, whose calls are left."""

    host: str
    """The numeric address that the signalling connection reached."""
    port: int
    keys: PathKeys
    user: str


class ClosePath(_Message, frozen=True):
    """Also leaves every call."""


class Tunnelled(_Message, frozen=True):
    """A packet that travels inside the WebSocket. Both a command and an event."""

    packet: bytes


class JoinCall(_Message, frozen=True):
    media: CallMedia
    priority: int = 0
    sealing: Sealing | None = None
    burst: int | None = None
    """A `Press` made before the call existed, for which the server has an implicit request."""
    catch_up_s: float | None = None
    """None if the server takes no receipts. Above 0, it takes late speech too."""


class AddKey(_Message, frozen=True):
    call_no: int
    key: CallKey


class LeaveCall(_Message, frozen=True):
    call_no: int
    interrupted: bool = False
    """The call goes on, so a talker's speech is kept."""


class Press(_Message, frozen=True):
    """Keep speech from this instant, and ask for the floor."""

    burst: int
    """Chosen by the sender; names this press in later commands and events."""
    call_no: int | None
    """None while the call is still being set up: see `JoinCall.burst`."""
    source: Source = Source.MICROPHONE
    priority: int | None = None


class AimPress(_Message, frozen=True):
    """Ask for the floor with a `Press` that was made before its call was joined."""

    burst: int
    call_no: int
    priority: int | None = None


class FeedPcm(_Message, frozen=True):
    """48 kHz mono int16 of any length, sent at the pace of speech."""

    burst: int
    pcm: bytes


class FeedOpus(_Message, frozen=True):
    """Opus packets, sent as they are and no faster than speech."""

    burst: int
    frames: list[bytes]


class Release(_Message, frozen=True):
    """The speech ends here. What is kept is still sent if the floor comes, unless queued."""

    burst: int
    discard: bool = False
    """Give up at once, and send nothing more."""


class Tap(_Message, frozen=True):
    """Turn `VoiceFrame` events on or off, for all calls."""

    on: bool


class SetAudible(_Message, frozen=True):
    """Whether what is tapped reaches an ear. If not, receipts say that it was not heard."""

    on: bool


class FloorChanged(_Message, frozen=True):
    call_no: int
    state: FloorState
    talker: str | None = None
    alias: str | None = None
    queue_position: int | None = None
    may_request: bool = True
    transmission: int | None = None
    """The one being received. A `SpeechReceived` follows at its end."""


class BurstGranted(_Message, frozen=True):
    burst: int
    limit_s: float
    transmission: int | None = None


class BurstWarning(_Message, frozen=True):
    """The talker should know: `reason` is "time_limit", "not_heard" or "cut_off"."""

    burst: int
    reason: str
    text: str


class BurstEnded(_Message, frozen=True):
    """The last event of every `Press`. `reason` is None when all its speech was sent."""

    burst: int
    reason: str | None = None
    text: str = ""


class SpeechSent(_Message, frozen=True):
    """Precedes the `BurstEnded` of a press that had speech."""

    burst: int
    length_s: float
    packets: list[bytes]
    """Only with a sound card, or if it is to be delivered late."""
    is_undelivered: bool


class SpeechReceived(_Message, frozen=True):
    """Someone else's burst is over. If it resumes after all, this comes again with all of it."""

    call_no: int
    ssrc: int
    transmission: int | None
    talker: str | None
    alias: str | None
    age_s: float
    """Since its start."""
    length_s: float
    reception: Reception
    packets: list[bytes]
    """Only with a sound card."""


class VoiceFrame(_Message, frozen=True):
    """One Opus packet as it arrived, after any end-to-end seal was opened."""

    call_no: int
    talker: str | None
    ssrc: int
    sequence: int
    timestamp: int
    payload: bytes


class PathChanged(_Message, frozen=True):
    """`transport` is "udp", "websocket" or "none"."""

    transport: str
    round_trip_ms: float | None


class CallTrouble(_Message, frozen=True):
    """Voice arrives and cannot be played: `reason` is "no_key"."""

    call_no: int
    reason: str
    text: str


class EngineRestarted(_Message, frozen=True):
    """The engine's process died and was replaced. It has no path, and sign-in must make a new one.

    The old path's keys cannot be used again, as packet counters would start afresh under them.
    """

    text: str


class ProcessSettings(Struct, frozen=True):
    """What the engine's own process is started with."""

    trace: str | None


class StatsChanged(_Message, frozen=True):
    """From the engine's own process to its host, which keeps it for `stats`."""

    stats: dict[int, CallStats]


Command = (
    OpenPath
    | ClosePath
    | Tunnelled
    | JoinCall
    | AddKey
    | LeaveCall
    | Press
    | AimPress
    | FeedPcm
    | FeedOpus
    | Release
    | Tap
    | SetAudible
)
Event = (
    Tunnelled
    | FloorChanged
    | BurstGranted
    | BurstWarning
    | BurstEnded
    | SpeechSent
    | SpeechReceived
    | VoiceFrame
    | PathChanged
    | CallTrouble
    | EngineRestarted
)
