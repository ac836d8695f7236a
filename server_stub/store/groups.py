"""Groups, running or ended, and their messages."""

import contextlib
from collections.abc import Iterable

import msgspec

from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.codec import encode
from mcclient.protocol.messages.data import Content, Payload, StoredMessage
from mcclient.protocol.refusal import Refused
from server_stub.rules.base.records import (
    UNTOLD_KEPT_S,
    GroupRecord,
    GroupSnapshot,
    SavedGroup,
    SpeechRecord,
)
from server_stub.store.accounts import Accounts
from server_stub.store.damage import DAMAGE, OnDamaged, readable
from server_stub.store.database import Database

MAX_PAGE_BYTES = 8_000_000
"""A page of messages travels in one frame, which a client must be able to take."""

_decode_group = msgspec.json.Decoder(GroupRecord).decode
_decode_criteria = msgspec.json.Decoder(CriteriaJson).decode
_decode_message = msgspec.json.Decoder(StoredMessage).decode


class GroupStore:
    def __init__(self, database: Database, on_damaged: OnDamaged | None = None) -> None:
        self._db = database
        self._on_damaged = on_damaged

    def running(self) -> tuple[list[SavedGroup], set[str]]:
        """Those that can be read, and the IDs of the rest."""

        def read(group_id: str, body: str, criteria: str | None) -> SavedGroup:
            record = _decode_group(body)
            kinds = {each.kind for each in record.services}
            if record.id != group_id or not kinds or len(kinds) < len(record.services):
                raise ValueError("it is not a running group")
            try:
                parsed = _decode_criteria(criteria) if criteria else None
            except DAMAGE:
                parsed = {}  # The rules decide what can be kept of a group without them.
            return SavedGroup(record, parsed, self._last_number(group_id))

        rows = list(self._db.rows("SELECT id, body, criteria FROM groups WHERE ended_s IS NULL"))
        groups = list(readable(rows, read, "group", self._on_damaged))
        return groups, {row[0] for row in rows}.difference(each.record.id for each in groups)

    def set_aside(self, group_id: str, now_s: float) -> None:
        """Its row and its messages stay for as long as an ended group's."""
        statement = "UPDATE groups SET ended_s = ?, set_aside = 1 WHERE id = ?"
        self._db.execute(statement, (now_s, group_id))

    def set_aside_ids(self) -> set[str]:
        return {group_id for (group_id,) in self._db.rows("SELECT id FROM groups WHERE set_aside")}

    def has_ended(self, group_id: str) -> bool:
        return self._db.value("SELECT ended_s FROM groups WHERE id = ?", group_id) is not None

    def find(self, group_id: str) -> GroupRecord | None:
        rows = list(self._db.rows("SELECT id, body FROM groups WHERE id = ?", (group_id,)))
        found = readable(rows, lambda _, body: _decode_group(body), "group", self._on_damaged)
        return next(found, None)

    def ids(self) -> list[str]:
        return [group_id for (group_id,) in self._db.rows("SELECT id FROM groups")]

    def save(self, snapshots: Iterable[GroupSnapshot]) -> None:
        self._db.insert_many(
            "INSERT INTO groups (id, body, ended_s, set_aside) VALUES {}"
            " ON CONFLICT (id) DO UPDATE SET body = excluded.body, ended_s = excluded.ended_s,"
            " set_aside = excluded.set_aside",
            ((each.id, each.body.decode(), each.ended_s, each.is_set_aside) for each in snapshots),
        )

    def save_criteria(self, group_id: str, criteria: CriteriaJson) -> None:
        """Apart from the rest, since a county's boundary is large and rarely changes."""
        self._db.execute(
            "UPDATE groups SET criteria = ? WHERE id = ?", (encode(criteria).decode(), group_id)
        )

    def save_speech(self, group_id: str, speech: SpeechRecord) -> None:
        if record := self.find(group_id):
            body = encode(msgspec.structs.replace(record, speech=speech)).decode()
            self._db.execute("UPDATE groups SET body = ? WHERE id = ?", (body, group_id))

    def ended_with_untold(self, now_s: float) -> list[GroupRecord]:
        """Those in which someone has missed speech and does not know. Damaged ones are left."""
        rows = self._db.rows(
            "SELECT body FROM groups WHERE ended_s > ? AND body LIKE ? ORDER BY ended_s",
            (now_s - UNTOLD_KEPT_S, '%"untold":%'),
        )
        records = []
        for (body,) in rows:
            with contextlib.suppress(*DAMAGE):
                records.append(_decode_group(body))
        return records

    def entitled_since(self, group_id: str, user: str) -> int | None:
        """For a group that has ended: the user could read the messages numbered above this."""
        record = self.find(group_id)
        if record is None or user not in record.conversation.since:
            return None
        account = Accounts(self._db).get(user)  # A partner's user has none here.
        is_namesake = account is not None and account.serial > record.newest_account
        return None if is_namesake else record.conversation.since[user]

    def append(self, group_id: str, draft: StoredMessage) -> StoredMessage | None:
        """Gives it the next number. None if it was stored before."""
        payload = draft.payload
        if self.has_message(group_id, payload.message_id):
            return None
        with self._db.or_refusal("The message"):
            message = msgspec.structs.replace(draft, number=self._last_number(group_id) + 1)
            if payload.file_id and not self._db.execute(
                "UPDATE files SET message_number = ? WHERE id = ? AND group_id = ?"
                " AND owner = ? AND complete AND message_number IS NULL",
                (message.number, payload.file_id, group_id, message.sender),
            ):
                raise Refused("no_such_file", "The message's file has not been uploaded.")
            self._db.execute(
                "INSERT INTO messages VALUES (?, ?, ?, ?)",
                (group_id, message.number, payload.message_id, encode(message).decode()),
            )
        return message

    def has_message(self, group_id: str, message_id: str) -> bool:
        query = "SELECT 1 FROM messages WHERE group_id = ? AND message_id = ?"
        return self._db.row(query, group_id, message_id) is not None

    def messages_after(self, group_id: str, number: int, limit: int) -> list[StoredMessage]:
        rows = self._db.rows(
            "SELECT number, body FROM messages WHERE group_id = ? AND number > ?"
            " ORDER BY number LIMIT ?",
            (group_id, number, limit),
        )
        page, size = [], 0
        with contextlib.closing(rows):
            for stored_number, body in rows:
                if (size := size + len(str(body).encode())) > MAX_PAGE_BYTES:
                    break
                row = f"{stored_number} of {group_id}", body
                read = readable(
                    [row], lambda _, it: _decode_message(it), "message", self._on_damaged
                )
                page.append(next(read, None) or _stand_in(stored_number))
        return page

    def skip_lost_numbers(self, now_s: float) -> None:
        """Clients may hold messages newer than a backup, and would ignore their numbers' reuse.

        No group's count keeps up with the milliseconds, however often it is restored.
        """
        self._db.execute(
            "UPDATE groups SET skip_to = ? WHERE ended_s IS NULL", (round(now_s * 1000),)
        )

    def _last_number(self, group_id: str) -> int:
        stored = self._db.value("SELECT max(number) FROM messages WHERE group_id = ?", group_id)
        skip_to = self._db.value("SELECT skip_to FROM groups WHERE id = ?", group_id)
        return int(max(stored or 0, skip_to or 0))


def _stand_in(number: int) -> StoredMessage:
    """So that whoever reads the others knows that one is missing."""
    content = Content("A message here is damaged on the server, and cannot be shown.")
    return StoredMessage(number, "", "The server", None, 0.0, Payload(f"{number:032x}", content))
