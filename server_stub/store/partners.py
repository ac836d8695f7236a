"""The partner systems that this one trusts."""

import msgspec

from server_stub.rules.partners.terms import Partner
from server_stub.store.database import Database

_decode = msgspec.json.Decoder(Partner).decode


class PartnerStore:
    def __init__(self, database: Database) -> None:
        self._db = database

    def all(self) -> dict[str, Partner]:
        rows = self._db.rows("SELECT system, body FROM partners ORDER BY system")
        return {system: _decode(body) for system, body in rows}

    def save(self, partner: Partner) -> None:
        body = msgspec.json.encode(partner).decode()
        self._db.execute("REPLACE INTO partners VALUES (?, ?)", (partner.system, body))

    def remove(self, system: str) -> None:
        self._db.execute("DELETE FROM partners WHERE system = ?", (system,))
