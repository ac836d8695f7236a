"""Saved labels."""

import json
from typing import Any

from server_stub.store.database import Database


class LabelStore:
    def __init__(self, database: Database) -> None:
        self._db = database

    def all(self) -> list[tuple[str, dict[str, Any]]]:
        rows = self._db.rows("SELECT body FROM labels ORDER BY name")
        return [(label["name"], label["criteria"]) for label in (json.loads(r[0]) for r in rows)]

    def keep(self, name: str, criteria: dict[str, Any] | None) -> None:
        """Without criteria, this deletes the label."""
        with self._db.or_refusal("The label"):
            if criteria is None:
                self._db.execute("DELETE FROM labels WHERE name = ?", (name.casefold(),))
            else:
                body = json.dumps({"name": name, "criteria": criteria})
                self._db.execute("REPLACE INTO labels VALUES (?, ?)", (name.casefold(), body))
