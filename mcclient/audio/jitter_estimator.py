"""How long speech must wait, judged by how its packets have been arriving.

All times are samples of the loudspeaker's own clock. Callbacks that come in bunches then look
like jitter and drift like a slowly changing route, so one rule absorbs all three.
"""

from collections import deque

from mcclient.audio.opus import MS

_REMEMBERED_PACKETS = 250
_LONGEST_JITTER = 200 * MS
"""Anything later is a stall, which no buffer fit for conversation could hide."""


class JitterEstimator:
    """What recent packets say about the network. It outlives bursts, so each starts well."""

    def __init__(self, safety: int = 5 * MS) -> None:
        self.safety = safety
        self.jitter = 0
        self._lateness: deque[int] = deque(maxlen=_REMEMBERED_PACKETS)
        self._packets = 0
        self._losses: deque[int] = deque(maxlen=2)

    def note_arrival(self, lateness: int) -> None:
        self._packets += 1
        self._lateness.append(min(lateness, _LONGEST_JITTER))
        ranked = sorted(self._lateness, reverse=True)
        self.jitter = ranked[len(ranked) // 100]

    def note_loss(self) -> None:
        self._losses.append(self._packets)

    def margin(self, packet: int) -> int:
        """The wait beyond the quickest packet's journey."""
        # A lost packet is rebuilt from the next one, which must then have arrived too.
        lossy = len(self._losses) == 2 and self._packets - self._losses[0] < _REMEMBERED_PACKETS
        return self.jitter + max(self.safety, packet if lossy else min(self.jitter // 2, packet))


class Transits:
    """One burst's journeys: each packet's time of arrival less its timestamp."""

    def __init__(self, estimator: JitterEstimator) -> None:
        self._estimator = estimator
        self._recent: deque[int] = deque(maxlen=_REMEMBERED_PACKETS)
        self._latest = 0
        self._stalled = False
        self.wanted = 0
        """The delay to play at, on the same scale as a transit."""

    def note(self, transit: int, packet: int) -> None:
        quickest = min(transit, min(self._recent, default=transit))
        catching_up = self._stalled and transit < self._latest - packet // 2
        newly_stalled = not self._stalled and transit - quickest > _LONGEST_JITTER
        self._stalled = transit - quickest > (0 if catching_up else _LONGEST_JITTER)
        if self._stalled and not catching_up and not newly_stalled:
            # No backlog followed: the route is longer now, or the talker's clock stood still.
            self._recent.clear()
            self._stalled, quickest = False, transit
        self._latest = transit
        if not self._stalled:
            self._recent.append(transit)
            self._estimator.note_arrival(transit - quickest)
        self.wanted = quickest + self._estimator.margin(packet)
