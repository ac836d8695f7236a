"""What a phone's user hears: their calls in turn, what they missed, and what they ask for again."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any

from mcclient import CallType, Client, Refused, Transmission, VoicePacket, events
from mcclient.formats.opus_packet import packet_samples
from mcclient.internal import RemoteDevice
from server_stub.gateways.phone.downlink import Downlink
from server_stub.gateways.phone.turns import Rank, Speech, Turns

_SILENT_PAGE_S = 6.5
"""A page speaks up every 3 s."""
_PLAYS_LATE_S = 30.0
_TICK_S = 0.02
_LISTED = 10
_LISTED_MISSED = 30
_DROPPED = "Too much speech was waiting, so some from “{}” was not played. See Hear again."


def key_of(transmission: Transmission) -> str:
    return f"{transmission.group_id} {transmission.id}"


class Listening:
    """The gateway's client gets speech that its phone does not, so this keeps its own account."""

    def __init__(
        self,
        me: Client,
        remote: RemoteDevice,
        downlink: Downlink,
        spawn: Callable[[Coroutine[Any, Any, None]], None],
        changed: Callable[[], None],
        warn: Callable[[str], None],
    ) -> None:
        self._me, self._remote, self._downlink = me, remote, downlink
        self._spawn, self._changed, self._warn = spawn, changed, warn
        self.turns = Turns(self._dropped)
        self.has_news = True
        """Whether `listed` may have changed."""
        self._page_s = math.inf
        """When a page that promises to speak up last did."""
        self._has_sound = False
        self._deaf_since_s: float | None = None
        self._gaps: deque[tuple[float, float]] = deque(maxlen=20)
        """When the phone heard nothing. These times are on the server's clock."""
        self._unheard: set[Transmission] = set()
        self._judged: deque[Transmission] = deque(maxlen=200)
        self._late: list[Transmission] = []
        self._fetching = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None
        self._stretch = self._sequence = self._timestamp = 0
        """Each stretch of playing is a burst of its own to the browser."""
        me.tap_voice(self._take_packet)
        me.subscribe(self._take)
        remote.on_just_missed(self._play_late)

    def note_page(self) -> None:
        """The page has spoken up."""
        now_s = time.monotonic()
        if now_s - self._page_s > _SILENT_PAGE_S:
            self.lose_page()
        self._page_s = now_s
        if self._has_sound:
            self._regain()

    def lose_page(self) -> None:
        """Nobody knows what has reached it since it last spoke up."""
        self._lose(max(0.0, time.monotonic() - self._page_s))
        self._page_s = math.inf

    def set_sound(self, has_sound: bool) -> None:
        self._has_sound = has_sound
        if has_sound:
            self._regain()
            self._tick_soon()
        else:
            self.turns.pause()
            self._lose(0.0)

    def is_missed(self, transmission: Transmission) -> bool:
        return transmission.is_waiting or transmission in self._unheard

    def listed(self) -> list[Transmission]:
        every = [each for each in self._me.transmissions if each.is_kept]
        missed = [each for each in every[:-_LISTED] if self.is_missed(each)]
        return missed[-_LISTED_MISSED:] + every[-_LISTED:]

    async def replay(self, keys: tuple[str, ...]) -> None:
        if not keys:
            self.turns.skip()
            return
        by_key = {key_of(each): each for each in self._me.transmissions}
        for key in keys:
            if key not in by_key:
                raise Refused("not_kept", "That transmission is no longer kept.")
            await self._queue(by_key[key], "replay")

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    # Live speech.

    def _take_packet(self, packet: VoicePacket) -> None:
        now_s, call, opus = time.monotonic(), packet.call, packet.opus
        if now_s - self._page_s > _SILENT_PAGE_S:
            self.lose_page()  # Its UDP may still work, so the speech goes on.
        if self._downlink.via == "none" or not packet_samples(opus):
            return
        source, turns = (call.group_id, packet.ssrc), self.turns
        if not turns.continues(source, opus, now_s):
            is_front = call is (self._me.talk_target or self._me.selected_call)
            rank = Rank.FRONT_CALL if is_front else Rank.OTHER_CALL
            rank = Rank.EMERGENCY if call.call_type is CallType.EMERGENCY else rank
            talker = call.talker_name or call.name_of(packet.talker or "") or "Someone"
            if not turns.offer(Speech(source, call.group_id, call.name, talker, rank), opus, now_s):
                self._tick_soon()
                return
        self._downlink.send(source, packet.sequence, packet.timestamp, opus)

    # Speech out of its time.

    def _play_late(self, transmission: Transmission) -> None:
        if self._deaf_since_s is not None:
            self._late = [*self._late[-_LISTED_MISSED:], transmission]
        elif self._me.now_s() - transmission.time_s - transmission.length_s < _PLAYS_LATE_S:
            self._spawn(self._queue_late(transmission))

    async def _queue_late(self, transmission: Transmission) -> None:
        try:
            await self._me.until(lambda: self._me.connected)
            await self._queue(transmission, "late")
        except Refused as refused:
            self._warn(f"What {transmission.talker_name} said cannot be played. {refused.text}")

    async def _queue(self, transmission: Transmission, why: str) -> None:
        def played() -> None:
            if self._deaf_since_s is None:
                self._unheard.discard(transmission)
                self.has_news = True
                self._remote.mark_heard(transmission)

        async with self._fetching:
            turns, t = self.turns, transmission
            is_queued = any(each and each.source is t for each in (turns.playing, *turns.waiting))
            if is_queued or (why == "late" and not self.is_missed(t)):
                return
            packets = [each for each in await self._remote.packets_of(t) if packet_samples(each)]
            about = t, t.group_id, t.group_name, t.talker_name, Rank.PAST, why
            turns.add(Speech(*about, packets, on_played=played))
            self._tick_soon()

    def _tick_soon(self) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_TICK_S, self._tick)
            self._changed()

    def _tick(self) -> None:
        turns = self.turns
        before = turns.playing, len(turns.waiting)
        packets = turns.due(time.monotonic()) if self._has_sound else []
        self._stretch += before[0] is None
        for opus in packets:
            self._downlink.send(self._stretch, self._sequence, self._timestamp, opus)
            self._sequence = (self._sequence + 1) % 0x10000
            self._timestamp += packet_samples(opus)
        self._timer = None
        if self._has_sound and (turns.playing or turns.waiting):
            self._timer = asyncio.get_running_loop().call_later(_TICK_S, self._tick)
        if before != (turns.playing, len(turns.waiting)) or self._timer is None:
            self._changed()

    def _dropped(self, speech: Speech) -> None:
        self._warn(_DROPPED.format(speech.call_name))

    # What the phone did not hear.

    def _lose(self, since_s: float) -> None:
        if self._deaf_since_s is None:
            self._deaf_since_s = self._me.now_s() - since_s
            self._remote.set_audible(False)

    def _regain(self) -> None:
        if self._deaf_since_s is None:
            return
        self._gaps.append((self._deaf_since_s, self._me.now_s()))
        self._deaf_since_s = None
        self._remote.set_audible(True)
        late, self._late = self._late, []
        for transmission in self._me.transmissions[-_LISTED_MISSED:]:
            if transmission in late:
                self._play_late(transmission)
            else:
                self._judge(transmission, self._gaps[-1])
        self._changed()

    def _take(self, event: events.Event) -> None:
        if not isinstance(event, events.TransmissionChanged):
            return
        self.has_news = True
        if event.transmission not in self._judged:
            self._judged.append(event.transmission)
            for gap in self._gaps:
                self._judge(event.transmission, gap)

    def _judge(self, transmission: Transmission, gap: tuple[float, float]) -> None:
        start_s, end_s = transmission.time_s, transmission.time_s + transmission.length_s
        overlaps = min(end_s, gap[1]) - max(start_s, gap[0]) > 0.15
        is_news = not (transmission.is_own or transmission.missed or transmission in self._unheard)
        if overlaps and is_news:
            self._unheard = {each for each in self._unheard if each.is_kept} | {transmission}
            self.has_news = True
            self._play_late(transmission)
