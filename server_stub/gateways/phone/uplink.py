"""Speech from a phone: each press of its button becomes one burst.

A page sends speech only while its button is held. The press and the release come by TCP and the
speech by UDP, so either may overtake the other.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any

from mcclient import Burst, Call, Client, Refused, events
from mcclient.formats.opus_packet import is_playable
from mcclient.internal import TalkKey
from server_stub.gateways.phone.rtp_streams import Sequencer
from server_stub.gateways.phone.wording import explain

_EARLY_S = 1.0
"""Speech that overtook its press by more than this is dropped."""
_QUIET_S = 0.05
"""After a release, the burst stays open until no speech has come for this long."""
_LONGEST_TAIL_S = 0.3
_STRAGGLERS_S = 0.15
_UNHEARD_S = 1.2
_MAX_KEPT_PACKETS = 500


class _Press:
    def __init__(self, number: int) -> None:
        self.number = number
        self.burst: Burst | None = None
        self.problem = ""
        self.is_closed = False
        self.is_unheard = False
        self.heard_s = time.monotonic()
        self.granted_s: float | None = None
        self._kept: deque[bytes] = deque(maxlen=_MAX_KEPT_PACKETS)
        self._is_queued = False

    @property
    def queue_position(self) -> int | None:
        burst = self.burst
        is_waiting = burst and not burst.is_granted and not burst.is_over
        return burst.call.queue_position if is_waiting and burst and burst.call else None

    def add(self, packets: list[bytes]) -> None:
        self._kept += packets
        self.advance()

    def advance(self) -> None:
        burst = self.burst
        if burst is None or burst.is_released:
            return
        # What is said in the queue is not meant to be heard: the talker waits for the tone.
        if self._is_queued:
            self._kept.clear()
        self._is_queued = self.queue_position is not None
        if burst.is_granted and self.granted_s is None:
            self.granted_s = time.monotonic()
        if self._kept and (burst.is_granted or self.is_closed):
            burst.feed_opus(self._kept)
            self._kept.clear()
        if self.is_closed:
            burst.release()


class Uplink:
    def __init__(
        self,
        me: Client,
        talk_key: TalkKey,
        spawn: Callable[[Coroutine[Any, Any, None]], None],
        changed: Callable[[], None],
    ) -> None:
        self._me, self._talk_key, self._spawn, self._changed = me, talk_key, spawn, changed
        self._press: _Press | None = None
        self._sequencer = Sequencer()
        self._early: deque[tuple[float, int, bytes]] = deque(maxlen=_MAX_KEPT_PACKETS)
        self._closed_s = -math.inf
        self._starting = asyncio.Lock()
        self._started: Call | None = None
        me.subscribe(self._take)

    def press(self, number: int, group_id: str | None) -> None:
        if self._press:
            self._close(self._press)
        press = self._press = _Press(number)
        early, now_s = tuple(self._early), time.monotonic()
        self._early.clear()
        for arrived_s, sequence, opus in early:
            if now_s - arrived_s < _EARLY_S:
                self.hear_rtp(sequence, opus)
        self._spawn(self._talk(press, group_id))
        self._spawn(self._watch(press))

    @property
    def is_talking(self) -> bool:
        press = self._press
        return press is not None and not (
            press.is_closed
            or press.problem
            or (press.burst and press.burst.is_over)
            or press.queue_position
        )

    def forget_page(self) -> None:
        """Its release will never come, and the next page counts its presses afresh."""
        press, self._press = self._press, None
        if press:
            if press.burst and not (press.burst.is_granted or press.is_closed):
                press.burst.cancel()
            self._close(press)

    def release(self) -> None:
        if self._press and not self._press.is_closed:
            self._spawn(self._await_tail(self._press))

    def hear_rtp(self, sequence: int, opus: bytes) -> None:
        now_s = time.monotonic()
        if not is_playable(opus):
            return
        if self._press and not self._press.is_closed:
            self._hear(self._press, self._sequencer.add(sequence, opus))
        elif now_s - self._closed_s > _STRAGGLERS_S:
            self._early.append((now_s, sequence, opus))

    def hear_in_order(self, opus: bytes) -> None:
        if is_playable(opus) and self._press and not self._press.is_closed:
            self._hear(self._press, [opus])

    def view(self) -> dict[str, Any] | None:
        if (press := self._press) is None:
            return None
        burst, state, text = press.burst, "requesting", press.problem
        if not text and burst and burst.problem:
            text = burst.problem.text
        if text:
            state = "cut_off" if burst and burst.is_granted else "denied"
        elif burst and burst.is_over:
            state = "over"
        elif press.is_unheard:
            state, text = "unheard", "No speech is arriving from this phone."
        elif burst and burst.warning:
            state = "time_limit" if burst.warning.reason == "time_limit" else "unheard"
            text = burst.warning.text
        elif burst and burst.is_granted:
            state = "granted"
        elif press.queue_position is not None:
            state = "queued"
        return {
            "number": press.number,
            "state": state,
            "text": text,
            "position": press.queue_position,
            "limit_s": burst and burst.limit_s,
        }

    def _hear(self, press: _Press, packets: list[bytes]) -> None:
        press.heard_s = time.monotonic()
        press.add(packets)
        if press.is_unheard:
            press.is_unheard = False
            self._changed()

    async def _talk(self, press: _Press, group_id: str | None) -> None:
        try:
            await self._ask(press, group_id)
        except Refused as refused:
            press.problem = explain(refused)
        self._changed()

    async def _ask(self, press: _Press, group_id: str | None) -> None:
        if group_id is not None:
            call = self._me.calls.get(group_id)
            if call is None:
                raise Refused("not_a_participant", "You are no longer in that call.")
            self._begin(press, call.press())
            return
        # A second press, made before the page knew of the first one's call, must not start another.
        async with self._starting:
            if self._started and self._started is self._talk_key.call:
                self._begin(press, self._started.press())
                return
            burst = self._begin(press, self._me.press())
            self._started = await self._talk_key.start_call(self._talk_key.new_target, burst)

    def _begin(self, press: _Press, burst: Burst) -> Burst:
        press.burst = burst
        press.advance()
        return burst

    async def _watch(self, press: _Press) -> None:
        while not (press.is_closed or press.problem or (press.burst and press.burst.is_over)):
            await asyncio.sleep(_UNHEARD_S / 4)
            silent_s = time.monotonic() - max(press.heard_s, press.granted_s or math.inf)
            if silent_s > _UNHEARD_S and not press.is_closed:
                press.is_unheard = True
                self._changed()

    async def _await_tail(self, press: _Press) -> None:
        give_up_s = time.monotonic() + _LONGEST_TAIL_S
        await asyncio.sleep(_QUIET_S)
        while time.monotonic() < min(press.heard_s + _QUIET_S, give_up_s):
            await asyncio.sleep(_QUIET_S / 2)
        self._close(press)

    def _close(self, press: _Press) -> None:
        if not press.is_closed:
            press.is_closed, self._closed_s = True, time.monotonic()
            press.add(self._sequencer.flush())

    def _take(self, event: events.Event) -> None:
        if self._press and isinstance(event, events.BurstChanged | events.FloorChanged):
            self._press.advance()
