"""Deleting what is older than the administrator wants kept."""

from collections.abc import Iterator
from pathlib import Path

from mcclient.protocol.messages.session import EntryKind
from server_stub.config.settings import Retention
from server_stub.store.database import Database
from server_stub.store.files import FileStore

_DAY_S = 86_400
_EXPIRED = "sent a message, now expired"
_EXPIRED_DETAILS = '{"event":"message-sent","expired":true}'
_GROUPS_PER_STEP = 20
_ENTRIES_PER_STEP = 2000


def expire_records(
    database: Database, files: FileStore, retention: Retention, now_s: float
) -> Iterator[list[str]]:
    """Each step is one short transaction, and gives the IDs of the groups that it deleted."""
    ended_s = now_s - retention.messages_days * _DAY_S
    query = f"SELECT rowid, id FROM groups WHERE ended_s < ? LIMIT {_GROUPS_PER_STEP}"
    while groups := dict(database.rows(query, (ended_s,))):
        _delete_groups(database, files, list(groups))
        yield list(groups.values())
    query = "SELECT id FROM files WHERE message_number IS NULL AND created_s < ?"
    for (file_id,) in list(database.rows(query, (now_s - _DAY_S,))):
        if (file := files.get(file_id)) and file.message_number is None:
            files.delete(file_id)
        yield []
    # Entries are in order of time, so this need not read those that stay.
    oldest = f"SELECT id, time_s FROM timeline ORDER BY id LIMIT {_ENTRIES_PER_STEP}"
    statement = f"DELETE FROM timeline WHERE id IN (SELECT id FROM ({oldest}) WHERE time_s < ?)"
    while database.execute(statement, (now_s - retention.timeline_days * _DAY_S,)):
        yield []
    database.erase_deleted(ended_s)


def _delete_groups(database: Database, files: FileStore, rows: list[int]) -> None:
    """By row number, since a damaged ID would match nothing, and be found again for ever."""
    chosen = f"FROM groups WHERE rowid IN ({','.join('?' * len(rows))})"
    among = f"IN (SELECT id {chosen})"
    with database.transaction():
        for (file_id,) in list(database.rows(f"SELECT id FROM files WHERE group_id {among}", rows)):
            files.delete(file_id)
        database.execute(f"DELETE FROM messages WHERE group_id {among}", rows)
        # The timeline quotes messages, and may be kept for longer than they are.
        database.execute(
            f"UPDATE timeline SET text = ?, details = ? WHERE kind = ? AND group_id {among}",
            (_EXPIRED, _EXPIRED_DETAILS, EntryKind.MESSAGE, *rows),
        )
        database.execute(f"DELETE {chosen}", rows)


def expire_recordings(folder: Path, retention: Retention, now_s: float) -> None:
    found = [
        (status.st_mtime, status.st_size, p) for p in folder.glob("*.opus") if (status := p.stat())
    ]
    room_bytes = retention.recordings_mb * 1e6
    for written_s, size, path in sorted(found, reverse=True):
        room_bytes -= size
        if room_bytes < 0 or now_s - written_s > retention.recordings_days * _DAY_S:
            path.unlink(missing_ok=True)
