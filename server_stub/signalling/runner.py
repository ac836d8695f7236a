"""Gives the rules the time, and carries out their effects."""

import asyncio
import collections
import functools
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, ParamSpec

from mcclient.protocol.features import Frames
from mcclient.protocol.messages.base import Message, Response
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.transport import FrameQueue
from mcclient.runtime.elapsed import elapsed_s
from server_stub.media.interface import Command
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.events import Event
from server_stub.rules.base.outbox import Outbox, Wake
from server_stub.rules.base.store_requests import PendingRequest
from server_stub.signalling.criteria_process import CriteriaProcess
from server_stub.signalling.inbox import Turns
from server_stub.signalling.store_writer import StoreWriter
from server_stub.signalling.trace import SignallingTrace

log = logging.getLogger(__name__)

P = ParamSpec("P")

FAULT = Refusal("server_error", "The server failed on that request. Its log has the details.")
STORE_WAIT_S = 1.0
"""The longest that one peer's responses, or next request, wait for a slow disk."""
_TIMERS_PER_TURN = 100
"""After a restart, thousands of users' grace ends at the same moment."""


class Runner:
    def __init__(
        self,
        clock: Clock,
        outbox: Outbox,
        store_writer: StoreWriter,
        trace: SignallingTrace | None,
    ) -> None:
        self._clock, self._outbox = clock, outbox
        self._store_writer, self._trace = store_writer, trace
        self._loop = asyncio.get_running_loop()
        self.turns, self.criteria = Turns(), CriteriaProcess()
        self.send_queues: dict[str, FrameQueue] = {}
        """By user, or by the name of a partner link."""
        self.send_media: Callable[[Sequence[Command]], None] = lambda commands: None
        self.send_to_partners: Callable[[list[str], Frames], None] = lambda users, frames: None
        """Gets the recipients who have no queue here."""
        self.wake: Callable[[Wake], None] = lambda wake: None
        self.messages_received = 0
        self.messages_sent = 0
        self.event_counts = collections.Counter[type[Event]]()
        self._last_answer: asyncio.Future[object] | None = None
        self._is_due = False
        self._is_closed = False
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_s: float | None = None

    def run(self, rule: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> bool:
        """Effects follow at the end of this turn of the loop. False if the rule had a fault."""
        if self._is_closed:
            return True
        self._clock.set(time.time(), elapsed_s())
        try:
            rule(*args, **kwargs)
        except Exception:  # One fault must not end every call on the server.
            log.exception("A rule failed")
            return False
        finally:
            if self._outbox.is_empty:  # As after most fixes, which then cost no further turn.
                self._set_alarm()
            elif not self._is_due:
                self._is_due = True
                self._loop.call_soon(self.flush)
        return True

    @property
    def now_s(self) -> float:
        """The time of the rule that is running."""
        return self._clock.now_s

    def send(self, recipient: str, message: Message) -> None:
        self.run(self._outbox.send, recipient, message)

    def note_received(self, peer: str, message: Message) -> None:
        self.messages_received += 1
        if self._trace:
            self.flush()  # So that the trace shows causes before their effects.
            self._trace.note("in", (peer,), message)

    def store_wait(self) -> Awaitable[None] | None:
        """Until the rules have their answers, so that one peer's requests finish in order."""
        if not self._outbox.has_store_requests:
            return None
        self.flush()
        return self._wait_for(self._last_answer)

    async def finish_storing(self) -> None:
        """Before closing, or a message could be stored and never get into the timeline."""
        self.flush()
        deadline_s = time.monotonic() + STORE_WAIT_S
        while self._last_answer and not self._last_answer.done() and time.monotonic() < deadline_s:
            await self._wait_for(self._last_answer)

    async def _wait_for(self, answer: asyncio.Future[object] | None) -> None:
        if answer:
            await asyncio.wait([answer], timeout=STORE_WAIT_S)
            self.flush()

    def flush(self) -> None:
        """Call this before a queue changes hands: recipients are looked up only now."""
        self._is_due = False
        if self._is_closed:
            return
        effects = self._outbox.take()
        written = self._store_writer.take(effects)
        for report in effects.reports:
            self.event_counts[type(report.event)] += 1
        for pending in effects.store_requests:
            self._last_answer = self._store_writer.carry_out(pending.request)
            self._last_answer.add_done_callback(functools.partial(self._answer, pending))
        if effects.media:
            self.send_media(effects.media)
        stored = None
        for recipients, message in effects.deliveries:
            # Only who asked for a change waits until it is stored.
            if written and isinstance(message, Response):
                stored = stored or _with_limit(written)
                self._deliver(recipients, message, stored)
            else:
                self._deliver(recipients, message)
        for wake in effects.wakes:
            self.wake(wake)
        self._set_alarm()

    def close(self) -> None:
        self.flush()
        self._is_closed = True
        self._store_writer.close()
        self.criteria.close()
        if self._alarm:
            self._alarm.cancel()

    def _answer(self, pending: PendingRequest, answer: asyncio.Future[object]) -> None:
        try:
            result = answer.result()
        except Refused as refused:
            self.run(pending.on_failure, refused.refusal)
        except Exception:
            log.exception("The store failed")
            self.run(pending.on_failure, FAULT)
        else:
            self.run(pending.on_answer, result)

    def _set_alarm(self) -> None:
        deadline_s = self._clock.timers.next_deadline_s()
        if deadline_s is not None and (self._alarm_s is None or deadline_s < self._alarm_s):
            if self._alarm:
                self._alarm.cancel()
            self._alarm_s = deadline_s
            self._alarm = self._loop.call_later(deadline_s - elapsed_s(), self._ring)

    def _ring(self) -> None:
        self._alarm = self._alarm_s = None
        self.run(self._clock.timers.run_due, _TIMERS_PER_TURN)

    def _deliver(
        self,
        recipients: tuple[str, ...],
        message: Message,
        ready: asyncio.Future[Any] | None = None,
    ) -> None:
        if self._trace:  # First, so that whoever has the message finds it in the trace.
            self._trace.note("out", recipients, message)
        frames, elsewhere = Frames(message), []
        for recipient in recipients:
            if queue := self.send_queues.get(recipient):
                if frame := frames[queue.features]:
                    queue.put(frame, message, ready)
            else:
                elsewhere.append(recipient)
        if elsewhere:
            self.send_to_partners(elsewhere, frames)
        self.messages_sent += len(recipients)


def _with_limit(written: asyncio.Future[Any]) -> asyncio.Future[Any]:
    return asyncio.create_task(asyncio.wait([written], timeout=STORE_WAIT_S))
