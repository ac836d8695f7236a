"""The partner systems that this one trusts."""

import ssl

import msgspec

from server_stub.rules.partners.terms import Partner
from server_stub.store.damage import OnDamaged, readable
from server_stub.store.database import Database

_decode = msgspec.json.Decoder(Partner).decode


class PartnerStore:
    def __init__(self, database: Database) -> None:
        self._db = database

    def all(self, on_damaged: OnDamaged | None = None) -> dict[str, Partner]:
        rows = self._db.rows("SELECT system, body FROM partners ORDER BY system")
        return dict(readable(rows, _read, "partner", on_damaged))

    def save(self, partner: Partner) -> None:
        body = msgspec.json.encode(partner).decode()
        self._db.execute("REPLACE INTO partners VALUES (?, ?)", (partner.system, body))

    def remove(self, system: str) -> bool:
        """Whether there was one."""
        return bool(self._db.execute("DELETE FROM partners WHERE system = ?", (system,)))


def _read(system: str, body: str) -> tuple[str, Partner]:
    partner = _decode(body)
    ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=partner.card.certificate)
    if partner.terms.reach:
        from mcclient.criteria import parse  # Slow to import, and most commands need none of it.

        parse(partner.terms.reach)
    return system, partner
