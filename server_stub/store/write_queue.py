"""Writes what the rules want kept, and holds on to it while the disk will not take it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from mcclient.protocol.messages.session import TimelineEntry
from server_stub.rules.base.records import GroupSnapshot
from server_stub.store.audit import Audit, AuditEntry
from server_stub.store.database import Database, StoreError
from server_stub.store.groups import GroupStore
from server_stub.store.timeline import Timeline

log = logging.getLogger(__name__)

_MAX_WAITING_ENTRIES = 100_000
"""Past this the oldest timeline and audit entries are lost."""
_LOCK_PATIENCE_S = 3.0


@dataclass
class _Batch:
    saves: dict[str, GroupSnapshot] = field(default_factory=dict)
    audit: deque[AuditEntry] = field(default_factory=lambda: deque(maxlen=_MAX_WAITING_ENTRIES))
    timeline: deque[TimelineEntry] = field(
        default_factory=lambda: deque(maxlen=_MAX_WAITING_ENTRIES)
    )

    def __bool__(self) -> bool:
        return bool(self.saves or self.audit or self.timeline)

    def add(
        self,
        saves: Iterable[GroupSnapshot],
        audit: Iterable[AuditEntry],
        timeline: Iterable[TimelineEntry],
    ) -> None:
        self.saves.update((each.id, each) for each in saves)
        self.audit.extend(audit)
        self.timeline.extend(timeline)


class WriteQueue:
    """One thread adds, and another writes."""

    def __init__(self, database: Database) -> None:
        self._db = database
        self._lock = threading.Lock()
        self._waiting = _Batch()
        self._saved_criteria: dict[str, object] = {}
        self._failing_since_s: float | None = None
        self._problem: str | None = None

    @property
    def is_behind(self) -> bool:
        return bool(self._waiting)

    def add(
        self,
        saves: Iterable[GroupSnapshot],
        audit: Iterable[AuditEntry],
        timeline: Iterable[TimelineEntry],
    ) -> None:
        with self._lock:
            self._waiting.add(saves, audit, timeline)

    def write(self) -> str | None:
        """Why nothing can be stored, unless another program merely has the lock for a moment."""
        with self._lock:
            batch, self._waiting = self._waiting, _Batch()
        if not batch:
            return self._problem
        try:
            self._write(batch)
        except StoreError as error:
            with self._lock:
                later, self._waiting = self._waiting, batch
                batch.add(later.saves.values(), later.audit, later.timeline)
            self._note_failure(error)
        else:
            if self._problem:
                log.info("Storing works again.")
            self._problem = self._failing_since_s = None
        return self._problem

    def _write(self, batch: _Batch) -> None:
        groups, saves = GroupStore(self._db), batch.saves.values()
        # Waiting for the disk would slow every call's set-up; an alert is worth it.
        with self._db.transaction(durable=bool(batch.audit) and any(s.has_alert for s in saves)):
            groups.save(saves)
            for each in saves:
                if each.criteria and self._saved_criteria.get(each.id) is not each.criteria:
                    groups.save_criteria(each.id, each.criteria)
                    self._saved_criteria[each.id] = each.criteria
                if each.ended_s is not None:
                    self._saved_criteria.pop(each.id, None)
            Audit(self._db).append(batch.audit)
            Timeline(self._db).append(batch.timeline)

    def _note_failure(self, error: StoreError) -> None:
        self._saved_criteria.clear()
        self._failing_since_s = since_s = self._failing_since_s or time.monotonic()
        is_passing = error.is_locked and time.monotonic() - since_s < _LOCK_PATIENCE_S
        if not is_passing and not self._problem:
            self._problem = str(error)
            log.error("Nothing can be stored. %s", self._problem)
