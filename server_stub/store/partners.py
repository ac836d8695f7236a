"""The partner systems that this one trusts."""

import sqlite3

import msgspec

from server_stub.rules.partners.terms import Partner

_decode = msgspec.json.Decoder(Partner).decode


class PartnerStore:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def all(self) -> dict[str, Partner]:
        rows = self._db.execute("SELECT system, body FROM partners ORDER BY system")
        return {system: _decode(body) for system, body in rows}

    def save(self, partner: Partner) -> None:
        body = msgspec.json.encode(partner).decode()
        self._db.execute("REPLACE INTO partners VALUES (?, ?)", (partner.system, body))

    def remove(self, system: str) -> None:
        self._db.execute("DELETE FROM partners WHERE system = ?", (system,))
