"""Talking to everyone alerted without a key, for the first seconds of one's own emergency."""

import asyncio
import math

from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.core.event_bus import Subscribers
from mcclient.protocol.refusal import Refused
from mcclient.radio.interface import RadioClient
from mcclient.radio.talk_key import TalkKey
from mcclient.radio.target import AlertTarget

OPEN_S = 10.0


class OpenMicrophone:
    """It opens at once or never: nobody expects to be heard minutes after the button."""

    def __init__(self, me: RadioClient, talk_key: TalkKey) -> None:
        self._me, self._talk_key = me, talk_key
        self.changed = Subscribers[None]()
        self.burst: Burst | None = None
        """While the microphone is open."""
        self._opened_s = 0.0
        self._is_given_up = False
        """The user has stopped it or taken it over, and needs no word of how it ends."""

    @property
    def elapsed_s(self) -> float:
        return asyncio.get_running_loop().time() - self._opened_s

    @property
    def seconds_left(self) -> int:
        return max(0, math.ceil(OPEN_S - self.elapsed_s)) if self.burst else 0

    async def open(self, alert: Alert) -> None:
        """Returns when it has closed. Raises `Refused` if the speech did not all go."""
        if not self._me.connected:
            raise Refused("offline", "There is no connection to the server.")
        loop = asyncio.get_running_loop()
        self.stop()
        burst = self._me.press(microphone=True)
        self._opened_s, self._is_given_up = loop.time(), False
        self._set(burst)
        timer = loop.call_later(OPEN_S, self._time_up, burst)
        try:
            await self._send(alert, burst)
        except Refused:
            if not self._is_given_up and not alert.cause:
                raise
        finally:
            timer.cancel()
            if self.burst is burst or burst.call is None:
                burst.cancel()
            if self.burst is burst:
                self._set(None)

    def stop(self) -> None:
        """Nothing more is sent, not even what has been heard and is still waiting."""
        if burst := self.hand_over():
            burst.cancel()

    def hand_over(self) -> Burst | None:
        """For a press of the talk key, which carries on the same burst and must release it."""
        if burst := self.burst:
            self._is_given_up = True
            self._set(None)
        return burst

    async def _send(self, alert: Alert, burst: Burst) -> None:
        me = self._me
        await me.until(lambda: alert.sent or alert.cause or burst.is_over or not me.connected)
        if not alert.sent and not (burst.problem and self.burst is burst):
            raise Refused("unsent", "The alert did not get through in time.")
        if not (burst.is_over or alert.cause):
            await self._talk_key.start_call(AlertTarget(alert.group), burst)
        await me.until(lambda: burst.is_over or alert.cause)
        if burst.is_over:
            await burst.finished()

    def _time_up(self, burst: Burst) -> None:
        if self.burst is burst:
            self._set(None)
            if burst.call:
                burst.release()
            else:
                burst.cancel()

    def _set(self, burst: Burst | None) -> None:
        self.burst = burst
        self.changed.notify(None)
