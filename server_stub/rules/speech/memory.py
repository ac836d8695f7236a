"""The memory that catching up takes, over all calls, and when each piece of it is given back."""

from collections import Counter
from collections.abc import Callable

from server_stub.rules.base.timers import Timers
from server_stub.rules.speech.budget import Budget, size_of
from server_stub.rules.speech.transmission import Transmission

DAY_S = 86_400.0
SPEECH_BYTES = 64_000_000
ACCOUNT_BYTES = 32_000_000
_BYTES_PER_MEMBER = 70


class Memory:
    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self.speech = Budget(SPEECH_BYTES)
        self.accounts = Budget(ACCOUNT_BYTES)
        self._until: dict[Transmission, float] = {}
        self._audiences: dict[Transmission, frozenset[str]] = {}
        self._sharers = Counter[frozenset[str]]()

    def keep_speech(self, transmission: Transmission, frames: list[bytes], for_s: float) -> None:
        def drop() -> None:
            self._drop_speech(transmission)

        if for_s > 0:
            transmission.frames, self._until[transmission] = frames, self._timers.now_s + for_s
            self._timers.start((self, transmission), for_s, drop)
            self.speech.hold(transmission, size_of(frames), drop)

    def kept_s(self, transmission: Transmission) -> float:
        now = self._timers.now_s
        return max(0.0, self._until.get(transmission, now) - now)

    def keep_account(
        self, transmission: Transmission, size_bytes: int, remove: Callable[[], object]
    ) -> None:
        """Transmissions share an audience while it stays the same, so it is charged once."""
        audience = self._audiences[transmission] = transmission.audience
        if not self._sharers[audience]:
            self.accounts.used_bytes += _BYTES_PER_MEMBER * len(audience)
        self._sharers[audience] += 1
        self.accounts.hold(transmission, size_bytes, remove)

    def remove(self, transmission: Transmission) -> None:
        self._drop_speech(transmission)
        self.accounts.release(transmission)
        if (audience := self._audiences.pop(transmission, None)) is not None:
            self._sharers[audience] -= 1
            if not self._sharers[audience]:
                del self._sharers[audience]
                self.accounts.used_bytes -= _BYTES_PER_MEMBER * len(audience)

    def _drop_speech(self, transmission: Transmission) -> None:
        transmission.frames = None
        self._until.pop(transmission, None)
        self._timers.cancel((self, transmission))
        self.speech.release(transmission)
