"""A limit on memory that all calls share. The oldest things make room for new ones."""

from collections import OrderedDict
from collections.abc import Callable, Hashable


class Budget:
    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self.used_bytes = 0
        self._held: OrderedDict[Hashable, tuple[int, Callable[[], object]]] = OrderedDict()

    def hold(self, key: Hashable, size_bytes: int, evict: Callable[[], object]) -> None:
        """Replaces anything held under this key."""
        self.release(key)
        self._held[key] = size_bytes, evict
        self.used_bytes += size_bytes
        while self.used_bytes > self.limit_bytes:
            size_bytes, evict = self._held.popitem(last=False)[1]
            self.used_bytes -= size_bytes
            evict()

    def release(self, key: Hashable) -> None:
        if held := self._held.pop(key, None):
            self.used_bytes -= held[0]


def size_of(frames: list[bytes]) -> int:
    """With what Python needs for each."""
    return sum(map(len, frames)) + 56 * len(frames)
