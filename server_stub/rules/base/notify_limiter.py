"""Keeps the messages that go to whole groups, and can wait, from swamping a busy server."""

_PER_S = 500
_BURST_S = 2.0


class NotifyLimiter:
    """Hands out turns in order. A server that is not busy waits for none."""

    def __init__(self) -> None:
        self._free_s = 0.0

    def wait_s(self, messages: int, now_s: float) -> float:
        """Books a turn to send so many, and returns how long it is until then."""
        start_s = max(self._free_s, now_s - _BURST_S)
        self._free_s = start_s + messages / _PER_S
        return max(0.0, start_s - now_s)
