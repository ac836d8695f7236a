"""Phones' Web Push subscriptions, by the hash of each phone's token."""

from msgspec import Struct

from mcclient.protocol.refusal import Refused
from server_stub.store.database import Database


class Subscription(Struct, frozen=True, array_like=True):
    endpoint: str
    public_key: bytes
    secret: bytes


class SubscriptionStore:
    def __init__(self, database: Database) -> None:
        self._db = database

    def all(self) -> dict[bytes, Subscription]:
        query = "SELECT token_hash, endpoint, public_key, secret FROM push_subscriptions"
        return {token: Subscription(*rest) for token, *rest in self._db.rows(query)}

    def keep(self, token_hash: bytes, subscription: Subscription) -> None:
        """A browser that is enrolled again keeps its address, which passes to the new token."""
        with self._db.or_refusal("The subscription"):
            if self._db.value("SELECT kind FROM tokens WHERE hash = ?", token_hash) != "phone":
                raise Refused("not_authorised", "Only an enrolled phone can be woken.")
            self._db.execute(
                "DELETE FROM push_subscriptions WHERE token_hash = ? OR endpoint = ?",
                (token_hash, subscription.endpoint),
            )
            self._db.execute(
                "INSERT INTO push_subscriptions VALUES (?, ?, ?, ?)",
                (token_hash, subscription.endpoint, subscription.public_key, subscription.secret),
            )

    def remove(self, endpoint: str) -> None:
        self._db.execute("DELETE FROM push_subscriptions WHERE endpoint = ?", (endpoint,))
