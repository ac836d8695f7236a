"""The moment after a large change to a group, when whatever can wait makes way for the answers."""

import math

_FEWEST_MESSAGES = 200
_LENGTH_S = 0.3
"""Well within the second between a client's regular fix and its ping."""


class Rush:
    def __init__(self) -> None:
        self._ends_s = -math.inf

    def note_sent(self, messages: int, now_s: float) -> None:
        """Each rush is followed by as long without one, so that nothing waits for ever."""
        if messages >= _FEWEST_MESSAGES and now_s >= self._ends_s + _LENGTH_S:
            self._ends_s = now_s + _LENGTH_S

    def left_s(self, now_s: float) -> float:
        return max(0.0, self._ends_s - now_s)
