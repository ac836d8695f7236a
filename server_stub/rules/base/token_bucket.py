"""A token bucket."""


class TokenBucket:
    __slots__ = ("_capacity", "_counted_s", "_per_s", "balance")

    def __init__(self, per_s: float, capacity: float, now_s: float) -> None:
        self._per_s = per_s
        self._capacity = capacity
        self._counted_s = now_s
        self.balance = capacity

    def spend(self, cost: float, now_s: float) -> bool:
        """One dear request may overdraw it, and those that follow wait for the debt."""
        earned = (now_s - self._counted_s) * self._per_s
        self.balance, self._counted_s = min(self._capacity, self.balance + earned), now_s
        if self.balance < 1:
            return False
        self.balance -= cost
        return True
