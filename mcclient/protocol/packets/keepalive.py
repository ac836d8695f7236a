"""The dialling end's rules for keeping a media path open, and for choosing UDP or the tunnel."""

import enum

from mcclient.protocol.packets.rtcp import Ping, Pong

IDLE_INTERVAL_S = 15.0
"""Shorter than the 30 s after which many NATs forget a UDP mapping."""
CALL_INTERVAL_S = 1.0
HEARING_INTERVAL_S = 5.0
"""While voice arrives by UDP, which is proof enough."""
BLOCKED_INTERVAL_S = 5.0
RETRY_S = 0.2
TRIES = 4


class Transport(enum.StrEnum):
    UDP = "udp"
    WEBSOCKET = "websocket"
    NONE = "none"


class KeepAlive:
    """Until UDP is known to work both ways, everything but its pings uses the tunnel."""

    def __init__(self, now: float) -> None:
        self.transport: Transport | None = None
        """None until the first pings are answered or given up."""
        self.round_trip_ms: float | None = None
        self.deadline = now
        self.in_call = False
        self._call_interval_s = CALL_INTERVAL_S
        self._answered_at = now
        self._unanswered = 0
        self._unanswered_in_tunnel = 0

    @property
    def on_udp(self) -> bool:
        return self.transport is Transport.UDP

    def set_in_call(self, in_call: bool, now: float) -> None:
        self.in_call = in_call
        if in_call:
            self.deadline = min(self.deadline, now + self._call_interval_s)

    def doubt(self, now: float) -> None:
        """Something expected has not come: test the path now."""
        if not self._unanswered:
            self.deadline = min(self.deadline, max(now, self._answered_at + RETRY_S))

    def voice_arrived(self, now: float) -> None:
        """Voice came by UDP, so the next ping can wait."""
        if not self._unanswered:
            self.deadline = min(now + self._call_interval_s, self._answered_at + HEARING_INTERVAL_S)

    def tick(self, now: float) -> list[tuple[Ping, bool]]:
        """The pings to send now, each with whether it goes by UDP."""
        if now < self.deadline:
            return []
        self._unanswered += 1
        if self._unanswered <= TRIES:
            self.deadline = now + max(RETRY_S, (self.round_trip_ms or 0) / 1000)
            return [(Ping(_clock_us(now), self.on_udp), True)]
        silent = self._unanswered_in_tunnel >= TRIES
        self.transport = Transport.NONE if silent else Transport.WEBSOCKET
        self._unanswered_in_tunnel += 1
        self.deadline = now + (self._call_interval_s if self.in_call else BLOCKED_INTERVAL_S)
        ping = Ping(_clock_us(now), hears_udp=False)
        return [(ping, False), (ping, True)]

    def receive(self, pong: Pong, by_udp: bool, now: float) -> None:
        self._call_interval_s = min(max(CALL_INTERVAL_S, pong.interval_ms / 1000), IDLE_INTERVAL_S)
        self._unanswered_in_tunnel = 0
        if by_udp or not self.on_udp:
            self.round_trip_ms = (_clock_us(now) - pong.clock_us) % (1 << 32) / 1000
        if by_udp:
            interval_s = self._call_interval_s if self.in_call else IDLE_INTERVAL_S
            # The far end leaves the tunnel only when a ping tells it to, so send one at once.
            self.deadline = now + interval_s if self.on_udp else now
            self.transport = Transport.UDP
            self._unanswered = 0
            self._answered_at = now
        elif self.transport is Transport.NONE:
            self.transport = Transport.WEBSOCKET


def _clock_us(now: float) -> int:
    return int(now * 1e6) % (1 << 32)
