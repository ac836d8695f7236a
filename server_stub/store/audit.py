"""Who changed what."""

import time
from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import astuple

from server_stub.store.database import Database


class AuditEntry(Struct, frozen=True):
    time_s: float
    actor: str
    """A user's ID, or `local:` and the login name of whoever ran a command."""
    action: str
    subject: str
    detail: str


class Audit:
    def __init__(self, database: Database) -> None:
        self._db = database

    def record(self, actor: str, action: str, subject: str, detail: str = "") -> None:
        self.append([AuditEntry(time.time(), actor, action, subject, detail)])

    def append(self, entries: Iterable[AuditEntry]) -> None:
        self._db.insert_many(
            "INSERT INTO audit (time_s, actor, action, subject, detail) VALUES {}",
            map(astuple, entries),
        )

    def entries(self, *, last: int | None = None, about: str | None = None) -> list[AuditEntry]:
        """Oldest first. `about` keeps those with that actor or subject."""
        rows = self._db.rows(
            "SELECT time_s, actor, action, subject, detail FROM audit"
            " WHERE :about IS NULL OR :about IN (actor, subject) ORDER BY id DESC LIMIT :last",
            {"about": about, "last": -1 if last is None else last},
        )
        return [AuditEntry(*row) for row in reversed(list(rows))]
