"""The users, tokens and partners that the running server keeps in memory."""

from typing import NamedTuple

from server_stub.rules.directory.account import Account
from server_stub.rules.partners.terms import Partner
from server_stub.store.accounts import Accounts, token_hash
from server_stub.store.damage import OnDamaged
from server_stub.store.database import Database
from server_stub.store.partners import PartnerStore


class Registrations(NamedTuple):
    accounts: dict[str, Account]
    token_users: dict[bytes, str]
    """Whose each token is, by its hash."""
    partners: dict[str, Partner]

    def authenticate(self, user: str, token: str) -> Account | None:
        return self.accounts.get(user) if self.token_users.get(token_hash(token)) == user else None


def read_registrations(database: Database, on_damaged: OnDamaged | None = None) -> Registrations:
    accounts = Accounts(database)
    # Tokens first: one whose user is missing signs nobody in.
    token_users = accounts.token_users()
    by_id = {each.id: each for each in accounts.all(on_damaged)}
    return Registrations(by_id, token_users, PartnerStore(database).all(on_damaged))
