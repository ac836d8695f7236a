"""An ad hoc group call, from a participant's side."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mcclient import events
from mcclient.audio.interface import SetCallVolume
from mcclient.burst import Burst
from mcclient.data_session import MessagingService
from mcclient.group import Group
from mcclient.media import interface as media
from mcclient.media.interface import CallStats, FloorState
from mcclient.protocol import sdp
from mcclient.protocol.media import CallKey, CallMedia, CallType
from mcclient.protocol.messages.calls import ModifyCallCriteriaRequest
from mcclient.protocol.messages.services import Kind, ServiceDescription
from mcclient.protocol.refusal import Refused
from mcclient.service import CriteriaLike, ServiceState

if TYPE_CHECKING:
    from mcclient.core.session import Session

_URGENCY = {CallType.EMERGENCY: 2, CallType.IMMINENT_PERIL: 1}


@functools.cache
def floor_sdp(priority: int, implicit_request: bool = False) -> str:
    description = sdp.Description(
        queueing=True, priority=priority, implicit_request=implicit_request
    )
    return sdp.write(description)


class Call(MessagingService):
    kind = Kind.CALL

    def __init__(self, session: "Session", group: Group) -> None:
        super().__init__(session, group)
        self._voice = session.voice
        self.call_type = CallType.NORMAL
        self.priority = 0
        self.recorded = False
        self.floor = FloorState.IDLE
        self.talker: str | None = None
        self.talker_alias: str | None = None
        self.queue_position: int | None = None
        self.may_talk = True
        self.unacknowledged: frozenset[str] = frozenset()
        self.burst: Burst | None = None
        """This user's latest press in this call."""
        self.volume = 1.0
        self.muted = False
        self._media = CallMedia(0, (), False)
        self._is_attached = False
        self._earlier_stats = CallStats()

    @property
    def talker_name(self) -> str | None:
        return self.talker and (self.talker_alias or self.name_of(self.talker))

    @property
    def stats(self) -> CallStats:
        """The counts run on across reconnections, and stay after leaving."""
        earlier = self._earlier_stats
        if not self._is_attached:
            return earlier
        now = self._voice.engine.stats(self._media.call_no)
        return CallStats(
            earlier.packets_received + now.packets_received,
            earlier.packets_lost + now.packets_lost,
            earlier.packets_sent + now.packets_sent,
            now.jitter_ms,
            now.round_trip_ms,
        )

    async def modify_criteria(
        self, criteria: CriteriaLike | None = None, *, revision: int | None = None
    ) -> None:
        """Without criteria, the present ones are evaluated afresh.

        An editor passes the `group.revision` that they started from, and is refused if someone
        else has changed the criteria since.
        """
        await self._session.request(ModifyCallCriteriaRequest(**self._edit(criteria, revision)))

    def press(self, *, priority: int | None = None, microphone: bool | None = None) -> Burst:
        """Ask for the floor and return at once. The microphone is used if there is a sound card."""
        self._require_attached()
        self.burst = self._voice.press(self, priority, microphone)
        return self.burst

    def adopt(self, burst: Burst, *, priority: int | None = None) -> None:
        """Ask for the floor with a burst from `Client.press`, and send the speech that it kept."""
        self._require_attached()
        if burst.call or burst.is_over:
            raise Refused("bad_request", "That press is over, or belongs to a call already.")
        self.burst, burst.call = burst, self
        self._voice.send(media.AimPress(burst._number, self._media.call_no, priority))

    async def request_floor(self, *, priority: int | None = None) -> None:
        """Returns when the floor is granted, after any wait in the queue."""
        burst = self._held() or self.press(priority=priority)
        try:
            await burst.granted()
        except BaseException:
            burst.cancel()
            raise

    async def release_floor(self) -> None:
        """Returns when the last of the speech has been sent."""
        if burst := self.burst:
            burst.release()
            await burst._over.wait()

    async def talk(self, pcm: bytes) -> None:
        """Request the floor, send 48 kHz mono int16 speech, and release."""
        if len(pcm) % 2:
            raise Refused("bad_request", "Speech is 16-bit samples, so an even number of bytes.")
        await self._say(pcm)

    async def talk_opus(self, packets: Iterable[bytes]) -> None:
        """As `talk`, for speech that is already Opus."""
        await self._say(list(packets))

    def set_volume(self, volume: float | None = None, *, muted: bool | None = None) -> None:
        """`volume` is a gain from 0 to 2."""
        self.volume = self.volume if volume is None else min(2.0, max(0.0, volume))
        self.muted = self.muted if muted is None else muted
        if self._is_attached:
            self._voice.send_audio(SetCallVolume(self._media.call_no, self.volume, self.muted))

    async def _say(self, speech: bytes | list[bytes]) -> None:
        burst = self._held()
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

    def _held(self) -> Burst | None:
        return self.burst if self.burst and not self.burst.is_released else None

    def _require_attached(self) -> None:
        if not self._is_attached:
            why = self.reason if self.state is ServiceState.LEFT else f"it is {self.state}"
            raise Refused("not_a_participant", f"You are not in the call now: {why}.")

    def _rank(self) -> tuple[int, int]:
        return _URGENCY.get(self.call_type, 0), self.priority

    def _describe(self, description: ServiceDescription) -> None:
        if description.call is None:
            raise Refused("bad_media", "The call came without its media.")
        call_media = sdp.read(description.call.sdp).call_media()
        self._detach()
        super()._describe(description)
        self._media = call_media
        self.call_type, self.priority = description.call.call_type, description.call.priority
        self.recorded = description.recorded
        is_caller = self.initiator == self._session.id
        self.may_talk = is_caller or self.call_type is not CallType.BROADCAST

    def _sdp_answer(self) -> str:
        return floor_sdp(self._session.max_priority)

    def _add_key(self, key: CallKey) -> None:
        before = self._media
        self._media = CallMedia(before.call_no, (*before.keys[-1:], key), before.queueing)
        if self._is_attached:
            self._voice.send(media.AddKey(before.call_no, key))

    def _attach(self) -> None:
        early = self.burst if self.burst and self.burst.call is None else None
        if early:
            early.call = self
        self._is_attached = True
        # The server caps each request at what this user may have in this call.
        burst = early._number if early else None
        join = media.JoinCall(self._media, 255, self.group._sealing, burst)
        self._voice.attach(self, join)
        self.set_volume()

    def _detach(self) -> None:
        if self._is_attached:
            self._earlier_stats = self.stats
            self._is_attached = False
            self._voice.detach(self)
            self.floor, self.queue_position = FloorState.IDLE, None
            self.talker = self.talker_alias = None

    def _take_floor(self, event: media.FloorChanged) -> None:
        self.floor, self.queue_position = event.state, event.queue_position
        self.talker, self.talker_alias = event.talker, event.alias
        self._session.emit(events.FloorChanged(self, event.state, event.talker))
