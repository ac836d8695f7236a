"""The users, tokens and partners that the running server keeps in memory."""

import logging
from typing import NamedTuple

from server_stub.rules.directory.account import Account
from server_stub.rules.partners.terms import Partner
from server_stub.store.accounts import Accounts, token_hash
from server_stub.store.database import Database
from server_stub.store.partners import PartnerStore

log = logging.getLogger(__name__)


class Registrations(NamedTuple):
    accounts: dict[str, Account]
    token_users: dict[bytes, str]
    """Whose each token is, by its hash."""
    partners: dict[str, Partner]

    def authenticate(self, user: str, token: str) -> Account | None:
        return self.accounts.get(user) if self.token_users.get(token_hash(token)) == user else None


def read_registrations(database: Database) -> Registrations:
    accounts = Accounts(database)
    # Tokens first: one whose user is missing signs nobody in.
    token_users = accounts.token_users()
    found = accounts.all(lambda user: log.error("The account of %s is damaged.", user))
    return Registrations({a.id: a for a in found}, token_users, PartnerStore(database).all())
