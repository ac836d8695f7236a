"""Groups, running or ended, and their messages."""

import sqlite3
from typing import Any

import msgspec

from mcclient.protocol.messages.codec import encode
from mcclient.protocol.messages.data import StoredMessage
from mcclient.protocol.refusal import Refused
from server_stub.rules.base.records import GroupRecord
from server_stub.store.database import or_refusal

MAX_PAGE_BYTES = 8_000_000
"""A page of messages travels in one frame, which a client must be able to take."""

_decode_group = msgspec.json.Decoder(GroupRecord).decode
_decode_message = msgspec.json.Decoder(StoredMessage).decode


class GroupStore:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def running(self) -> list[tuple[GroupRecord, dict[str, Any] | None]]:
        rows = self._db.execute("SELECT body, criteria FROM groups WHERE ended_s IS NULL")
        return [
            (_decode_group(body), msgspec.json.decode(criteria) if criteria else None)
            for body, criteria in rows
        ]

    def save(self, record: GroupRecord, ended_s: float | None) -> None:
        self._db.execute(
            "INSERT INTO groups (id, body, ended_s) VALUES (?1, ?2, ?3)"
            " ON CONFLICT (id) DO UPDATE SET body = ?2, ended_s = ?3",
            (record.id, encode(record).decode(), ended_s),
        )

    def save_criteria(self, group_id: str, criteria: dict[str, Any]) -> None:
        """Apart from the rest, since a county's boundary is large and rarely changes."""
        self._db.execute(
            "UPDATE groups SET criteria = ? WHERE id = ?", (encode(criteria).decode(), group_id)
        )

    def has_group(self, group_id: str) -> bool:
        return self._one("SELECT 1 FROM groups WHERE id = ?", group_id) is not None

    def entitled_since(self, group_id: str, user: str) -> int | None:
        body = self._one("SELECT body FROM groups WHERE id = ?", group_id)
        return _decode_group(body).conversation.since.get(user) if body else None

    def append(self, group_id: str, message: StoredMessage) -> None:
        payload = message.payload
        with or_refusal(self._db, "The message"):
            if payload.file_id:
                claimed = self._db.execute(
                    "UPDATE files SET message_number = ? WHERE id = ? AND group_id = ?"
                    " AND owner = ? AND complete AND message_number IS NULL",
                    (message.number, payload.file_id, group_id, message.sender),
                )
                if not claimed.rowcount:
                    raise Refused("no_such_file", "The message's file has not been uploaded.")
            self._db.execute(
                "INSERT INTO messages VALUES (?, ?, ?, ?)",
                (group_id, message.number, payload.message_id, encode(message).decode()),
            )

    def has_message(self, group_id: str, message_id: str) -> bool:
        query = "SELECT 1 FROM messages WHERE group_id = ? AND message_id = ?"
        return self._one(query, group_id, message_id) is not None

    def messages_after(self, group_id: str, number: int, limit: int) -> list[StoredMessage]:
        rows = self._db.execute(
            "SELECT body FROM messages WHERE group_id = ? AND number > ? ORDER BY number LIMIT ?",
            (group_id, number, limit),
        )
        page, size = [], 0
        for (body,) in rows:
            if (size := size + len(body.encode())) > MAX_PAGE_BYTES:
                break
            page.append(_decode_message(body))
        rows.close()
        return page

    def last_number(self, group_id: str) -> int:
        stored = self._one("SELECT max(number) FROM messages WHERE group_id = ?", group_id)
        skip_to = self._one("SELECT skip_to FROM groups WHERE id = ?", group_id)
        return int(max(stored or 0, skip_to or 0))

    def skip_lost_numbers(self, now_s: float) -> None:
        """Clients may hold messages newer than a backup, and would ignore their numbers' reuse.

        No group's count keeps up with the milliseconds, however often it is restored.
        """
        self._db.execute(
            "UPDATE groups SET skip_to = ? WHERE ended_s IS NULL", (round(now_s * 1000),)
        )

    def _one(self, query: str, *values: object) -> Any:
        row = self._db.execute(query, values).fetchone()
        return row[0] if row else None
