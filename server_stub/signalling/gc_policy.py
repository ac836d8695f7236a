"""Decides when garbage is collected, since Python's own choice stalls a server with many users.

Python counts objects made less objects freed. Idle connections replace theirs one for one, so the
count stays low while a hundred thousand young objects gather for a single long search.
"""

import gc
import sys

YOUNG_INTERVAL_S = 0.1
_FEWEST_CLOSED = 200
_BLOCKS_PER_CONNECTION = 400
"""Generous: it keeps the growth that signing in brings from being taken for garbage."""
_MOST_GROWTH = 1.5


class GcPolicy:
    def __init__(self) -> None:
        gc.set_threshold(10_000, 2, 2**30)
        self._blocks, self._connections, self._closed = sys.getallocatedblocks(), 0, 0

    def collect_young(self) -> None:
        gc.collect(1)

    def review(self, connections: int, closed: int) -> None:
        """Ended groups, and any `closed` connections, are knots that only a full collection undoes.

        That takes time in proportion to what is alive, so it waits for half as much garbage.
        `closed` counts those that were not freed, from the server's start.
        """
        expected = self._blocks + _BLOCKS_PER_CONNECTION * max(0, connections - self._connections)
        if (
            closed - self._closed >= max(_FEWEST_CLOSED, connections // 2)
            or sys.getallocatedblocks() > _MOST_GROWTH * expected
        ):
            gc.collect()
            self._blocks = sys.getallocatedblocks()
            self._connections, self._closed = connections, closed
