"""What happened in each group."""

from collections.abc import Iterable
from typing import Any

import msgspec

from mcclient.protocol.messages.session import EntryKind, TimelineEntry, TimelineRequest
from server_stub.store.database import Database

_COLUMNS = "time_s, group_id, group_name, kind, user, name, text, recording"


class Timeline:
    def __init__(self, database: Database) -> None:
        self._db = database

    def append(self, entries: Iterable[TimelineEntry]) -> None:
        statement = f"INSERT INTO timeline ({_COLUMNS}, details) VALUES {{}}"
        self._db.insert_many(statement, map(_to_row, entries))

    def search(self, request: TimelineRequest) -> tuple[TimelineEntry, ...]:
        """Oldest first."""
        conditions = {
            "group_id = ?": request.group_id,
            "id < ?": request.before,
            "instr(casefold(group_name || ' ' || name || ' ' || text), ?)": (
                request.text.strip().casefold() or None
            ),
        }
        given = {clause: value for clause, value in conditions.items() if value is not None}
        rows = self._db.rows(
            f"SELECT {_COLUMNS}, id, details FROM timeline WHERE {' AND '.join(given) or 1}"
            " ORDER BY id DESC LIMIT ?",
            (*given.values(), request.limit),
        )
        return tuple(map(_from_row, reversed(list(rows))))


def _from_row(row: Any) -> TimelineEntry:
    fields: list[Any] = [
        *row[:3],
        EntryKind(row[3]),
        *row[4:9],
        msgspec.json.decode(row[9] or "{}"),
    ]
    return TimelineEntry(*fields)


def _to_row(entry: TimelineEntry) -> tuple[object, ...]:
    where = entry.time_s, entry.group_id, entry.group_name
    details = msgspec.json.encode(entry.details).decode()
    return *where, entry.kind, entry.user, entry.name, entry.text, entry.recording, details
