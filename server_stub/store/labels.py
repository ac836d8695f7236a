"""Saved labels."""

from typing import Any

import msgspec

from mcclient.protocol.messages.codec import encode
from server_stub.store.damage import DAMAGE
from server_stub.store.database import Database


class _Label(msgspec.Struct):
    name: str
    criteria: dict[str, Any]


class LabelStore:
    def __init__(self, database: Database) -> None:
        self._db = database

    def all(self) -> list[tuple[str, dict[str, Any]]]:
        """A damaged one has empty criteria, which the rules set aside."""
        labels = []
        for key, body in self._db.rows("SELECT name, body FROM labels ORDER BY name"):
            try:
                label = msgspec.json.decode(body, type=_Label)
            except DAMAGE:
                label = _Label(str(key), {})
            labels.append((label.name, label.criteria))
        return labels

    def keep(self, name: str, criteria: dict[str, Any] | None) -> None:
        """Without criteria, this deletes the label."""
        with self._db.or_refusal("The label"):
            if criteria is None:
                self._db.execute("DELETE FROM labels WHERE name = ?", (name.casefold(),))
            else:
                body = encode({"name": name, "criteria": criteria}).decode()
                self._db.execute("REPLACE INTO labels VALUES (?, ?)", (name.casefold(), body))
