"""What happened in each group."""

from collections.abc import Iterable
from typing import Any

import msgspec

from mcclient.protocol.messages.session import EntryKind, TimelineEntry, TimelineRequest
from server_stub.store.damage import DAMAGE
from server_stub.store.database import Database

_COLUMNS = "time_s, group_id, group_name, kind, user, name, text, recording"
_FITS = (
    "(instr(casefold(CAST(group_name || ' ' || name || ' ' || text AS BLOB)), ?)"
    " OR group_id IN (SELECT group_id FROM timeline WHERE kind IN ('start', 'edit')"
    " AND instr(casefold(CAST(group_name AS BLOB)), ?)))"
)
"""Any name that a group has had finds all of it. Each name first shows in a start or an edit."""


class Timeline:
    def __init__(self, database: Database) -> None:
        self._db = database

    def append(self, entries: Iterable[TimelineEntry]) -> None:
        statement = f"INSERT INTO timeline ({_COLUMNS}, details) VALUES {{}}"
        self._db.insert_many(statement, map(_to_row, entries))

    def search(self, request: TimelineRequest) -> tuple[TimelineEntry, ...]:
        """Oldest first."""
        text = request.text.strip().casefold() or None
        conditions = {"group_id = ?": request.group_id, "id < ?": request.before, _FITS: text}
        given = {clause: value for clause, value in conditions.items() if value is not None}
        values = [value for clause, value in given.items() for _ in range(clause.count("?"))]
        rows = self._db.rows(
            f"SELECT {_COLUMNS}, id, details FROM timeline WHERE {' AND '.join(given) or 1}"
            " ORDER BY id DESC LIMIT ?",
            (*values, request.limit),
        )
        return tuple(map(_from_row, reversed(list(rows))))


def _from_row(row: Any) -> TimelineEntry:
    fields: list[Any] = [
        *row[:3],
        EntryKind(row[3]),
        *row[4:9],
        _details(row[9]),
    ]
    return TimelineEntry(*fields)


def _details(stored: str | None) -> dict[str, Any]:
    """An entry whose details are damaged still has its text."""
    try:
        return msgspec.json.decode(stored or "{}", type=dict[str, Any])
    except DAMAGE:
        return {}


def _to_row(entry: TimelineEntry) -> tuple[object, ...]:
    where = entry.time_s, entry.group_id, entry.group_name
    details = msgspec.json.encode(entry.details).decode()
    return *where, entry.kind, entry.user, entry.name, entry.text, entry.recording, details
