"""Gives the rules the time, and carries out their effects."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import ParamSpec

from mcclient.protocol.features import Frames
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.session import Notice
from mcclient.protocol.transport import FrameQueue
from server_stub.media.interface import Command
from server_stub.rules.base.effects import Effects
from server_stub.rules.context import Context
from server_stub.signalling.trace import SignallingTrace
from server_stub.store.recordings import Recordings
from server_stub.store.write_queue import WriteQueue

log = logging.getLogger(__name__)

P = ParamSpec("P")

_JOURNAL_BATCH_S = 0.5


class Runner:
    def __init__(
        self,
        context: Context,
        journal: WriteQueue,
        recordings: Recordings,
        trace: SignallingTrace | None,
    ) -> None:
        self._context = context
        self._journal = journal
        self._recordings = recordings
        self._trace = trace
        self._loop = asyncio.get_running_loop()
        self.outlets: dict[str, FrameQueue] = {}
        """By user, or by the name of a partner link."""
        self.send_media: Callable[[Sequence[Command]], None] = lambda commands: None
        self.send_abroad: Callable[[list[str], Frames], None] = lambda users, frames: None
        """Gets the recipients who have no outlet here."""
        self.messages_received = 0
        self.messages_sent = 0
        self._is_due = False
        self._is_closed = False
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_s: float | None = None
        self._journal_timer: asyncio.TimerHandle | None = None
        self._tell_time()

    def run(self, rule: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> bool:
        """Effects follow at the end of this turn of the loop. False if the rule had a fault."""
        if self._is_closed:
            return True
        self._tell_time()
        if not self._is_due:
            self._is_due = True
            self._loop.call_soon(self.flush)
        try:
            rule(*args, **kwargs)
        except Exception:  # One fault must not end every call on the server.
            log.exception("A rule failed")
            return False
        return True

    def send(self, recipient: str, message: Message) -> None:
        self.run(self._context.out.send, recipient, message)

    def note_received(self, peer: str, message: Message) -> None:
        self.messages_received += 1
        if self._trace:
            self.flush()  # So that the trace shows causes before their effects.
            self._trace.note("in", (peer,), message)

    def flush(self) -> None:
        """Call this before an outlet changes hands: recipients are looked up only now."""
        self._is_due = False
        if self._is_closed:
            return
        effects = self._context.take_effects()
        self._store(effects)
        if effects.media:
            self.send_media(effects.media)
        for recipients, message in effects.deliveries:
            self._deliver(recipients, message)
        deadline_s = self._context.timers.next_deadline_s()
        if deadline_s is not None and (self._alarm_s is None or deadline_s < self._alarm_s):
            if self._alarm:
                self._alarm.cancel()
            self._alarm_s = deadline_s
            self._alarm = self._loop.call_later(deadline_s - time.monotonic(), self._ring)

    def write_journal(self) -> None:
        journal, before = self._journal, self._journal.problem
        journal.write(time.time())
        if journal.problem != before:
            self.run(self._context.out.broadcast, self._context.directory.monitors, self.storage())
        if journal.is_behind:
            self._write_journal_soon()

    def storage(self) -> Notice:
        if problem := self._journal.problem:
            text = f"The server can store nothing. {problem} Calls and alerts go on, unsaved."
            return Notice("storage", text)
        return Notice("storage_restored", "The server can store again.")

    @property
    def can_store(self) -> bool:
        return self._journal.problem is None

    def close(self) -> None:
        """Groups are kept as they stand, for the next start."""
        self._context.out.saves.update(self._context.groups)
        self.flush()
        self._journal.write(time.time())
        self._is_closed = True
        for timer in (self._alarm, self._journal_timer):
            if timer:
                timer.cancel()

    def _tell_time(self) -> None:
        self._context.now_s = time.time()
        self._context.timers.now_s = time.monotonic()

    def _ring(self) -> None:
        self._alarm = self._alarm_s = None
        self.run(self._context.timers.run_due)

    def _store(self, effects: Effects) -> None:
        for name, frames in effects.recordings.items():
            self._recordings.keep(name, frames)
        if effects.saves or effects.audit or effects.timeline:
            self._journal.take(effects, time.time())
            if (effects.saves or effects.audit) and self.can_store:
                self.write_journal()
            else:
                self._write_journal_soon()

    def _write_journal_soon(self) -> None:
        def write() -> None:
            self._journal_timer = None
            self.write_journal()

        if self._journal_timer is None:
            self._journal_timer = self._loop.call_later(_JOURNAL_BATCH_S, write)

    def _deliver(self, recipients: tuple[str, ...], message: Message) -> None:
        if self._trace:  # First, so that whoever has the message finds it in the trace.
            self._trace.note("out", recipients, message)
        frames, elsewhere = Frames(message), []
        for recipient in recipients:
            if outlet := self.outlets.get(recipient):
                if frame := frames[outlet.features]:
                    outlet.put(frame)
            else:
                elsewhere.append(recipient)
        if elsewhere:
            self.send_abroad(elsewhere, frames)
        self.messages_sent += len(recipients)
