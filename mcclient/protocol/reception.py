"""What counts as having heard a transmission, for a listener and its server alike."""

import itertools
from collections.abc import Collection

from msgspec import Struct

HOLE_PACKETS = 8
"""So many lost in a row take a syllable with them. Fewer are concealed."""
_MOST_LOST = 0.2


class Reception(Struct, frozen=True, array_like=True):
    """What arrived of one burst."""

    received: int = 0
    skipped: int = 0
    """Missing between the first and the last that arrived."""
    longest_gap: int = 0

    @classmethod
    def of(cls, sequences: Collection[int]) -> "Reception":
        gaps = [later - earlier - 1 for earlier, later in itertools.pairwise(sorted(sequences))]
        return cls(len(sequences), sum(gaps), max(gaps, default=0))

    def is_whole(self, due: int) -> bool:
        """`due` is how many packets the server had for this listener."""
        lost = due - self.received
        if lost > _MOST_LOST * due:
            return False
        return lost < HOLE_PACKETS or max(self.longest_gap, lost - self.skipped) < HOLE_PACKETS
