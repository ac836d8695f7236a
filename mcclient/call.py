"""An ad hoc group call, from a participant's side."""

from collections.abc import Iterable
from typing import NamedTuple, cast

from mcclient.burst import Burst
from mcclient.core.arguments import CriteriaLike
from mcclient.core.directory import Directory
from mcclient.core.group_edits import GroupEdits
from mcclient.core.local_user import LocalUser
from mcclient.core.media_control import MediaControl
from mcclient.core.messaging import Messaging
from mcclient.core.participation import Participation
from mcclient.core.records import CallRecord
from mcclient.core.unsent_messages import UnsentMessages
from mcclient.data_session import MessagingService
from mcclient.media.interface import CallStats, FloorState
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from mcclient.transmission import Transmission, in_order
from mcclient.view import Shown, record_of


class Call(MessagingService):
    _record: CallRecord
    kind = Kind.CALL
    call_type = Shown[CallType]()
    priority = Shown[int]()
    recorded = Shown[bool]()
    floor = Shown[FloorState]()
    talker = Shown[str | None]()
    talker_alias = Shown[str | None]()
    queue_position = Shown[int | None]()
    may_talk = Shown[bool]()
    unacknowledged = Shown[frozenset[str]]()
    volume = Shown[float]()
    muted = Shown[bool]()

    def __init__(
        self,
        record: CallRecord,
        user: LocalUser,
        directory: Directory,
        edits: GroupEdits,
        participation: Participation,
        messaging: Messaging,
        unsent: UnsentMessages,
        media: MediaControl,
    ) -> None:
        super().__init__(record, user, directory, edits, participation, messaging, unsent)
        self._media = media

    @property
    def burst(self) -> Burst | None:
        """This user's latest press in this call."""
        return burst.view if (burst := self._record.burst) else None

    @property
    def transmissions(self) -> list[Transmission]:
        """What was said while this user was a member, their own included, oldest first."""
        return in_order(self._record.group.transmissions.values())

    @property
    def talker_name(self) -> str | None:
        return self.talker and (self.talker_alias or self.name_of(self.talker))

    @property
    def stats(self) -> CallStats:
        """The counts run on across reconnections, and stay after leaving."""
        return self._media.stats(self._record)

    async def modify_criteria(
        self, criteria: CriteriaLike | None = None, *, revision: int | None = None
    ) -> None:
        """Without criteria, the present ones are evaluated afresh."""
        await self._edits.modify_criteria(self._record.group, self.kind, criteria, revision)

    def press(self, *, priority: int | None = None, microphone: bool | None = None) -> Burst:
        """Ask for the floor and return at once. The microphone is used if there is a sound card."""
        return cast(Burst, self._media.press(self._record, priority, microphone).view)

    def adopt(self, burst: Burst, *, priority: int | None = None) -> None:
        """Ask for the floor with a burst from `Client.press`, and send the speech that it kept."""
        self._media.adopt(self._record, record_of(burst), priority)

    async def request_floor(self, *, priority: int | None = None) -> None:
        """Returns when the floor is granted, after any wait in the queue."""
        burst = self._open_burst() or self.press(priority=priority)
        try:
            await burst.granted()
        except BaseException:
            burst.cancel()
            raise

    async def release_floor(self) -> None:
        """Returns when the last of the speech has been sent."""
        if burst := self.burst:
            burst.release()
            await record_of(burst).ended.wait()

    async def talk(self, pcm: bytes) -> Transmission:
        """Request the floor, send 48 kHz mono int16 speech, and release."""
        if len(pcm) % 2:
            raise Refused("bad_request", "Speech is 16-bit samples, so an even number of bytes.")
        return await self._say(pcm)

    async def talk_opus(self, packets: Iterable[bytes]) -> Transmission:
        """As `talk`, for speech that is already Opus."""
        return await self._say(list(packets))

    def set_volume(self, volume: float | None = None, *, muted: bool | None = None) -> None:
        """`volume` is a gain from 0 to 2."""
        volume = self.volume if volume is None else min(2.0, max(0.0, volume))
        self._media.set_volume(self._record, volume, self.muted if muted is None else muted)

    async def _say(self, speech: bytes | list[bytes]) -> Transmission:
        burst = self._open_burst()
        if burst and burst.from_microphone:
            raise Refused("busy", "The microphone has the floor. Release it first.")
        burst = burst or self.press(microphone=False)
        try:
            if isinstance(speech, list):
                burst.feed_opus(speech)
            else:
                burst.feed(speech)
            await burst.granted()
            burst.release()
            await burst.finished()
        finally:
            burst.cancel()
        return cast(Transmission, burst.transmission)

    def _open_burst(self) -> Burst | None:
        return self.burst if self.burst and not self.burst.is_released else None


class VoicePacket(NamedTuple):
    """One Opus packet as it arrived, possibly out of order."""

    call: Call
    talker: str | None
    ssrc: int
    """Changes with each burst, and with the call's key."""
    sequence: int
    timestamp: int
    opus: bytes
