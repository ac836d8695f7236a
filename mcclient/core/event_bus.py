"""Hands each event to callbacks, iterators and waiters."""

import asyncio
import logging
import weakref
from collections import deque
from collections.abc import Callable
from typing import Generic, Self, TypeVar

from mcclient.events import Event
from mcclient.protocol.refusal import Refusal, raise_if_refused

log = logging.getLogger(__name__)

T = TypeVar("T")
Emit = Callable[[Event], None]

MAX_UNREAD_EVENTS = 10_000
_MAX_EARLY_EVENTS = 200


class Subscribers(Generic[T]):
    def __init__(self) -> None:
        self._callbacks: list[Callable[[T], object]] = []

    def __bool__(self) -> bool:
        return bool(self._callbacks)

    def add(self, callback: Callable[[T], object]) -> Callable[[], None]:
        self._callbacks = [*self._callbacks, callback]

        def remove() -> None:
            self._callbacks = [each for each in self._callbacks if each is not callback]

        return remove

    def notify(self, item: T) -> None:
        for callback in self._callbacks:
            try:
                callback(item)
            except Exception:  # A fault in an application must not drop its calls.
                log.exception("A subscriber failed on a %s", type(item).__name__)


class EventStream:
    """A reader who falls `MAX_UNREAD_EVENTS` behind loses the oldest."""

    def __init__(self) -> None:
        self.unread: deque[Event] = deque(maxlen=MAX_UNREAD_EVENTS)
        self.wake = asyncio.Event()
        self.is_closed = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        while not self.unread:
            if self.is_closed:
                raise StopAsyncIteration
            self.wake.clear()
            await self.wake.wait()
        return self.unread.popleft()


class EventBus:
    def __init__(self) -> None:
        self.subscribers = Subscribers[Event]()
        self._streams: weakref.WeakSet[EventStream] = weakref.WeakSet()
        self._early: deque[Event] | None = deque(maxlen=_MAX_EARLY_EVENTS)
        self._waiters: set[asyncio.Event] = set()
        self._end: Refusal | None = None

    def emit(self, event: Event) -> None:
        if self._early is not None:
            self._early.append(event)
        for stream in self._streams:
            stream.unread.append(event)
            stream.wake.set()
        self.subscribers.notify(event)
        self._wake_waiters()

    def stream(self) -> EventStream:
        """The first one starts with what happened during sign-in, which nobody could have read."""
        stream = EventStream()
        stream.is_closed = self._end is not None
        stream.unread.extend(self._early or ())
        self._early = None
        self._streams.add(stream)
        return stream

    async def until(self, condition: Callable[[], object]) -> None:
        """Raises `Refused` once no event can come."""
        changed = asyncio.Event()
        self._waiters.add(changed)
        try:
            while not condition():
                raise_if_refused(self._end)
                changed.clear()
                await changed.wait()
        finally:
            self._waiters.remove(changed)

    def close(self, why: Refusal) -> None:
        self._end = self._end or why
        self._wake_waiters()
        for stream in self._streams:
            stream.is_closed = True
            stream.wake.set()

    def _wake_waiters(self) -> None:
        for waiter in self._waiters:
            waiter.set()
