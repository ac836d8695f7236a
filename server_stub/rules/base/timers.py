"""Named deadlines on a clock that someone else advances."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable


class Timers:
    def __init__(self) -> None:
        self.now_s = 0.0
        self._heap: list[tuple[float, int, Hashable]] = []
        self._running: dict[Hashable, tuple[int, Callable[[], object]]] = {}
        self._serials = itertools.count()

    def start(self, key: Hashable, delay_s: float, action: Callable[[], object]) -> None:
        """Replaces any timer with this key."""
        serial = next(self._serials)
        self._running[key] = serial, action
        heapq.heappush(self._heap, (self.now_s + delay_s, serial, key))
        if len(self._heap) > 1000 + 4 * len(self._running):
            self._heap = [entry for entry in self._heap if self._is_live(entry)]
            heapq.heapify(self._heap)

    def ensure(self, key: Hashable, delay_s: float, action: Callable[[], object]) -> None:
        """Leaves a running timer alone, so that many causes make one batch."""
        if key not in self._running:
            self.start(key, delay_s, action)

    def cancel(self, key: Hashable) -> None:
        self._running.pop(key, None)

    def next_deadline_s(self) -> float | None:
        while self._heap and not self._is_live(self._heap[0]):
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else None

    def run_due(self, most: float = math.inf) -> None:
        while (deadline_s := self.next_deadline_s()) is not None and deadline_s <= self.now_s:
            if (most := most - 1) < 0:
                return
            key = heapq.heappop(self._heap)[2]
            self._running.pop(key)[1]()

    def _is_live(self, entry: tuple[float, int, Hashable]) -> bool:
        running = self._running.get(entry[2])
        return running is not None and running[0] == entry[1]
