"""What peers have sent waits here for its turn: the most urgent first, whoever sent it."""

import asyncio
import functools
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from msgspec.structs import replace

from mcclient.protocol.messages.base import CriteriaJson, Message
from mcclient.protocol.order import FIX, Order, Precedence, order_of
from mcclient.protocol.ordered_queue import OrderedQueue

log = logging.getLogger(__name__)

Job: TypeAlias = Callable[[], Awaitable[object] | None]
"""The same peer's next job waits for what it gives."""

_SHORTEST_TURN_S = 0.003
_USUAL_TURN_S = 0.015
_MAX_JOBS = 256
_MAX_BYTES = 16 << 20


class Turns:
    """Serves for a few milliseconds at a time, so that what is urgent can arrive in between."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[Precedence, deque[Callable[[Precedence], None]]] = {
            each: deque() for each in Precedence
        }
        self._due_since_s: float | None = None
        self._spell_s = self._spent_s = 0.0
        self.is_behind = False
        """Whether the last turn left work undone."""

    def is_free(self, now_s: float) -> bool:
        """Whether a job may be done at once: nothing waits, and of late there was little to do."""
        if now_s - self._spell_s > _USUAL_TURN_S:
            self._spell_s, self._spent_s = now_s, 0.0
        return self._due_since_s is None and self._spent_s < _SHORTEST_TURN_S

    def note_spent(self, seconds: float) -> None:
        self._spent_s += seconds

    def ask(self, precedence: Precedence, serve: Callable[[Precedence], None]) -> None:
        self._waiting[precedence].append(serve)
        if self._due_since_s is None:
            self._schedule()

    def _schedule(self) -> None:
        self._due_since_s = time.monotonic()
        self._loop.call_soon(self._serve)

    def _serve(self) -> None:
        now_s = time.monotonic()
        # In proportion to the reading, or a flood of frames would leave no time to act on them.
        away_s = now_s - (self._due_since_s or now_s)
        end_s = now_s + max(_SHORTEST_TURN_S, min(away_s, _USUAL_TURN_S), away_s / 3)
        while self._serve_one():
            if time.monotonic() > end_s:
                self.is_behind = any(self._waiting.values())
                self._schedule()
                return
        self._due_since_s, self.is_behind = None, False

    def _serve_one(self) -> bool:
        for precedence, waiting in self._waiting.items():
            if waiting:
                try:
                    waiting.popleft()(precedence)
                except Exception:  # One fault must not leave everyone else waiting.
                    log.exception("A message could not be handled")
                return True
        return False


class Inbox:
    """One peer's jobs. It waits in the class of the most urgent."""

    __slots__ = ("_asked", "_busy", "_bytes", "_jobs", "_served", "_turns")

    def __init__(self, turns: Turns) -> None:
        self._turns = turns
        self._jobs = OrderedQueue[tuple[Job, int]]()
        self._bytes = 0
        self._asked: Precedence | None = None
        self._busy: asyncio.Future[object] | None = None
        self._served: asyncio.Future[None] | None = None

    @property
    def is_full(self) -> bool:
        return self._jobs.length >= _MAX_JOBS or self._bytes >= _MAX_BYTES

    def put_message(
        self,
        message: Message,
        size: int,
        criteria: asyncio.Future[CriteriaJson] | None,
        handle: Callable[[Message], Awaitable[object] | None],
    ) -> None:
        """`criteria` are the message's own, if they are being read apart."""
        now_s = time.monotonic()
        if not (criteria or self._busy or self._jobs.length) and self._turns.is_free(now_s):
            self._wait_for(handle(message))
            self._turns.note_spent(time.monotonic() - now_s)
            return
        order = order_of(message, size)
        if criteria:
            job = lambda: handle(replace(message, criteria=criteria.result()))  # noqa: E731
            self.put(job, order, size, criteria)
        else:
            self.put(functools.partial(handle, message), order, size)

    def put(
        self,
        job: Job,
        order: Order,
        size: int = 0,
        ready: asyncio.Future[CriteriaJson] | None = None,
    ) -> None:
        # Only fixes: a partner's `UnitsNotify` holds changes that the next does not repeat.
        if self._turns.is_behind and order == FIX and (outdated := self._jobs.outdated_by(order)):
            outdated.item = job, outdated.item[1]
            return
        self._bytes += size
        entry = self._jobs.add((job, size), order)
        if ready:
            entry.ready = ready
            ready.add_done_callback(self._ask)
        self._ask()

    async def wait_until_served(self) -> None:
        while self._jobs.length or self._busy:
            self._served = asyncio.get_running_loop().create_future()
            await self._served

    def _ask(self, _: object = None) -> None:
        if self._busy:
            return
        entry = self._jobs.first()
        if entry is None:
            if self._served and not self._served.done():
                self._served.set_result(None)
        elif entry.precedence is not self._asked and (entry.ready is None or entry.ready.done()):
            assert entry.precedence is not None
            self._asked = entry.precedence
            self._turns.ask(entry.precedence, self._serve)

    def _serve(self, precedence: Precedence) -> None:
        if precedence is not self._asked:
            return  # It has since asked in another class.
        self._asked, entry = None, self._jobs.first()
        try:
            if entry and not self._busy and (entry.ready is None or entry.ready.done()):
                job, size = entry.item
                self._jobs.remove(entry)
                self._bytes -= size
                self._wait_for(job())
        finally:
            self._ask()

    def _wait_for(self, rest: Awaitable[object] | None) -> None:
        if rest:
            self._busy = asyncio.ensure_future(rest)
            self._busy.add_done_callback(self._finish)

    def _finish(self, rest: asyncio.Future[object]) -> None:
        self._busy = None
        if not rest.cancelled() and (error := rest.exception()):
            log.error("A message could not be handled", exc_info=error)
        self._ask()
