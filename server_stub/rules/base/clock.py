"""The time, as the rules are told it."""

from server_stub.rules.base.timers import Timers


class Clock:
    def __init__(self) -> None:
        self.now_s = 0.0
        """Unix time as it was at the start, counted on since. It never steps, so ages go by it."""
        self.wall_s = 0.0
        """Unix time as the computer has it now. It dates the record, and decides nothing."""
        self.timers = Timers()
        self._offset_s: float | None = None

    def set(self, wall_s: float, monotonic_s: float) -> None:
        if self._offset_s is None:
            self._offset_s = wall_s - monotonic_s
        self.now_s, self.wall_s = monotonic_s + self._offset_s, wall_s
        self.timers.now_s = monotonic_s
