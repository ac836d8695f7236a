"""Writes what the rules want kept, and holds on to it while the disk will not take it."""

import logging
import sqlite3
from collections import deque
from typing import TYPE_CHECKING

from mcclient.protocol.messages.session import TimelineEntry
from server_stub.rules.base.effects import Effects
from server_stub.store.audit import Audit, AuditEntry
from server_stub.store.database import durably, explain, is_locked, transaction
from server_stub.store.groups import GroupStore
from server_stub.store.timeline import Timeline

if TYPE_CHECKING:
    from server_stub.rules.groups.group import Group

log = logging.getLogger(__name__)

_MAX_WAITING_ENTRIES = 100_000
"""Past this the oldest timeline and audit entries are lost."""
_LOCK_PATIENCE_S = 3.0


class WriteQueue:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self._groups = GroupStore(connection)
        self._audit = Audit(connection)
        self._timeline = Timeline(connection)
        self._saves: dict[str, Group] = {}
        self._actions: deque[AuditEntry] = deque(maxlen=_MAX_WAITING_ENTRIES)
        self._entries: deque[TimelineEntry] = deque(maxlen=_MAX_WAITING_ENTRIES)
        self._saved_criteria: dict[str, object] = {}
        self._failing_since_s: float | None = None
        self.problem: str | None = None
        """Why the last write failed, unless another program merely had the lock for a moment."""

    @property
    def is_behind(self) -> bool:
        return bool(self._saves or self._actions or self._entries)

    def take(self, effects: Effects, now_s: float) -> None:
        self._saves.update(effects.saves)
        self._actions.extend(AuditEntry(now_s, *action) for action in effects.audit)
        self._entries.extend(effects.timeline)

    def write(self, now_s: float) -> None:
        if not self.is_behind:
            return
        # Waiting for the disk would slow every call's set-up; an alert is worth it.
        is_precious = bool(self._actions) and any(g.alert for g in self._saves.values())
        try:
            with durably(self._db) if is_precious else transaction(self._db):
                for group in self._saves.values():
                    self._save(group, now_s)
                for action in self._actions:
                    self._audit.append(action)
                self._timeline.append(self._entries)
        except sqlite3.Error as error:
            self._saved_criteria.clear()
            self._failing_since_s = self._failing_since_s or now_s
            is_passing = is_locked(error) and now_s - self._failing_since_s < _LOCK_PATIENCE_S
            if not is_passing and not self.problem:
                self.problem = explain(error)
                log.error("Nothing can be stored. %s", self.problem)
            return
        if self.problem:
            log.info("Storing works again.")
        self.problem = self._failing_since_s = None
        self._saves.clear()
        self._actions.clear()
        self._entries.clear()

    def _save(self, group: "Group", now_s: float) -> None:
        self._groups.save(group.record, now_s if group.ended else None)
        criteria = group.criteria_json
        if criteria and self._saved_criteria.get(group.id) is not criteria:
            self._groups.save_criteria(group.id, criteria)
            self._saved_criteria[group.id] = criteria
        if group.ended:
            self._saved_criteria.pop(group.id, None)
