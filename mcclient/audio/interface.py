"""Everything that passes between an application and its audio engine.

The audio may live in another process, so these are plain messages. Commands take effect in the
order sent. `call_no` is the media engine's number for a call.
"""

import enum

from msgspec import Struct


class Tone(enum.StrEnum):
    GRANTED = "granted"
    QUEUED = "queued"
    DENIED = "denied"
    CUT_OFF = "cut_off"
    TIME_WARNING = "time_warning"
    JOINED = "joined"
    """A call started, or this user was brought into one."""
    LEFT = "left"
    MESSAGE = "message"
    EMERGENCY = "emergency"
    LINK_LOST = "link_lost"
    LINK_RESTORED = "link_restored"
    LATE = "late"
    """What follows was said earlier."""
    TEST = "test"


class DeviceState(enum.StrEnum):
    ABSENT = "absent"
    CLOSED = "closed"
    """Present, and not in use."""
    OPEN = "open"
    LOST = "lost"
    """It stopped or would not open. The audio keeps trying."""


class SelfTestPhase(enum.StrEnum):
    SPEAK = "speak"
    LISTEN = "listen"
    PASSED = "passed"
    FAILED = "failed"


class DeviceId(Struct, frozen=True):
    """Names a device in a way that survives replugging, as its index does not."""

    name: str
    host_api: str


class DeviceStatus(Struct, frozen=True):
    state: DeviceState
    text: str
    """A sentence for people."""
    device: DeviceId | None = None
    fallback: bool = False
    """The chosen device is missing, and `device` stands in for it."""


class _Message(Struct, frozen=True, tag=True, array_like=True):
    pass


class ChooseDevices(_Message, frozen=True):
    """None is the system's default, or for `second_loudspeaker` no device."""

    microphone: DeviceId | None = None
    loudspeaker: DeviceId | None = None
    second_loudspeaker: DeviceId | None = None


class SetLowDelay(_Message, frozen=True):
    """10 ms packets and a shorter playout buffer, for a good network."""

    on: bool


class ListDevices(_Message, frozen=True):
    """Answered by `DeviceList` and `SoundCardChanged`."""

    rescan: bool = False
    """Look for newly plugged devices, which interrupts sound for a moment."""


class ArmMicrophone(_Message, frozen=True):
    """Hold the microphone open, so that a press loses no syllable. It sends nothing by itself."""

    on: bool


class StartSelfTest(_Message, frozen=True):
    """Play a tone, record the microphone, and play that back. Nothing is sent."""

    speak_s: float = 3.0


class SetCallVolume(_Message, frozen=True):
    call_no: int
    volume: float = 1.0
    """A gain from 0 to 2."""
    muted: bool = False


class SelectCall(_Message, frozen=True):
    """The other calls become quieter, or move to the second loudspeaker. None: all are loud."""

    call_no: int | None


class PlayTone(_Message, frozen=True):
    tone: Tone
    loop: bool = False


class StopTone(_Message, frozen=True):
    tone: Tone


class PlayRecording(_Message, frozen=True):
    """Play Opus packets, in place of any other playback."""

    packets: list[bytes]
    transmission: int | None = None
    """Repeated in `PlaybackChanged`."""
    late: bool = False
    """Nobody asked for it, so it begins with a tone, and waits whenever anyone is talking."""


class StopPlayback(_Message, frozen=True):
    pass


class SoundCardChanged(_Message, frozen=True):
    microphone: DeviceStatus
    loudspeaker: DeviceStatus
    second_loudspeaker: DeviceStatus | None = None


class DeviceList(_Message, frozen=True):
    microphones: list[DeviceId]
    loudspeakers: list[DeviceId]


class MicrophoneLevel(_Message, frozen=True):
    """About 15 a second while the microphone is open."""

    peak: float
    """From 0 to 1, which is full scale."""


class SelfTestProgress(_Message, frozen=True):
    phase: SelfTestPhase
    text: str


class PlaybackChanged(_Message, frozen=True):
    """A replay or a recording began or ended. `transmission` is None for a recording."""

    playing: bool
    transmission: int | None = None
    finished: bool = False
    """A transmission was played to its end."""


class PlayoutCounts(_Message, frozen=True):
    """Totals since the audio engine started; sent after each burst received."""

    dropouts: int
    """Times that speech ran dry in mid-burst, or the loudspeaker was fed too late."""
    concealed_packets: int
    recovered_packets: int
    """Lost, and rebuilt from the next packet's redundancy."""


AudioCommand = (
    ChooseDevices
    | SetLowDelay
    | ListDevices
    | ArmMicrophone
    | StartSelfTest
    | SetCallVolume
    | SelectCall
    | PlayTone
    | StopTone
    | PlayRecording
    | StopPlayback
)

AudioEvent = (
    SoundCardChanged
    | DeviceList
    | MicrophoneLevel
    | SelfTestProgress
    | PlaybackChanged
    | PlayoutCounts
)
