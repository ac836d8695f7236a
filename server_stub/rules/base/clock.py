"""The time, as the rules are told it."""

from server_stub.rules.base.timers import Timers


class Clock:
    def __init__(self) -> None:
        self.now_s = 0.0
        """Unix time. The timers have their own, which never jumps."""
        self.timers = Timers()

    def set(self, unix_s: float, monotonic_s: float) -> None:
        self.now_s, self.timers.now_s = unix_s, monotonic_s
