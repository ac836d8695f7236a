"""Hands the store what the rules want kept, and notices when it cannot keep it."""

import asyncio
from collections.abc import Callable

from mcclient.protocol.messages.session import Notice
from server_stub.reporting.audit import audit_entry
from server_stub.reporting.timeline import NameOf, timeline_entry
from server_stub.rules.base.outbox import Effects
from server_stub.rules.base.store_requests import ReadRecording, StoreRequest
from server_stub.store.recordings import Recordings
from server_stub.store.store import Store

_BATCH_S = 0.1
_RETRY_S = 0.5


class StoreWriter:
    def __init__(self, store: Store, recordings: Recordings, name_of: NameOf) -> None:
        self._store, self._recordings, self._name_of = store, recordings, name_of
        self._timer: asyncio.TimerHandle | None = None
        self._is_closed = False
        self.problem: str | None = None
        """Why nothing can be stored."""
        self.on_change: Callable[[Notice], object] = lambda notice: None

    def take(self, effects: Effects) -> asyncio.Future[str | None] | None:
        """Gives the write that responses should wait for, if someone asked for a change."""
        for name, frames in effects.recordings:
            self._recordings.keep(name, frames)
        if not (effects.saves or effects.reports):
            return None
        audit = [a for each in effects.reports if (a := audit_entry(each, self._name_of))]
        timeline = [e for each in effects.reports if (e := timeline_entry(each, self._name_of))]
        self._store.keep(effects.saves, audit, timeline)
        if (effects.saves or audit) and not self.problem:
            return self.write()
        self._write_soon()
        return None

    def carry_out(self, request: StoreRequest) -> asyncio.Future[object]:
        if isinstance(request, ReadRecording):
            return self._recordings.read(request.name)
        return self._store.carry_out(request)

    def write(self) -> asyncio.Future[str | None]:
        written = self._store.write()
        written.add_done_callback(self._take_result)
        return written

    def notice(self) -> Notice:
        if self.problem:
            text = f"The server can store nothing. {self.problem} Calls and alerts go on, unsaved."
            return Notice("storage", text)
        return Notice("storage_restored", "The server can store again.")

    def close(self) -> None:
        """The store writes the rest as it closes."""
        self._is_closed = True
        if self._timer:
            self._timer.cancel()

    def _take_result(self, written: asyncio.Future[str | None]) -> None:
        before, self.problem = self.problem, written.result()
        if self.problem != before:
            self.on_change(self.notice())
        if self._store.is_behind:
            self._write_soon()

    def _write_soon(self) -> None:
        def write() -> None:
            self._timer = None
            self.write()

        if self._timer is None and not self._is_closed:
            delay_s = _RETRY_S if self.problem else _BATCH_S
            self._timer = asyncio.get_running_loop().call_later(delay_s, write)
