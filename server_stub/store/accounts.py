"""Users and their tokens. Tokens are long and random, so one fast hash protects them."""

import hashlib
import secrets
import sqlite3

import msgspec

from server_stub.config.errors import SetupError
from server_stub.rules.directory.account import Account
from server_stub.store.audit import Audit
from server_stub.store.database import transaction

_decode = msgspec.json.Decoder(Account).decode


def new_token() -> str:
    return secrets.token_urlsafe(32)


def token_hash(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


class Accounts:
    """Changing a user who does not exist, or adding one who does, raises `SetupError`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def get(self, id: str) -> Account | None:
        row = self._db.execute("SELECT body FROM accounts WHERE id = ?", (id,)).fetchone()
        return _decode(row[0]) if row else None

    def require(self, id: str) -> Account:
        account = self.get(id)
        if account is None:
            raise SetupError(f"There is no user {id}")
        return account

    def all(self) -> list[Account]:
        return [
            _decode(body) for (body,) in self._db.execute("SELECT body FROM accounts ORDER BY id")
        ]

    def add(self, account: Account, token: str | None = None) -> str:
        """Returns the token for the user's profile, a new one unless given. It is not kept."""
        with transaction(self._db):
            if other := self.get(account.id):
                raise SetupError(f"There is already a user {other.id} ({other.display_name})")
            self._db.execute("INSERT INTO accounts VALUES (?, ?)", (account.id, _encode(account)))
            return self._issue(token or new_token(), account.id, "profile")

    def update(self, account: Account) -> None:
        self.require(account.id)
        self._db.execute(
            "UPDATE accounts SET body = ? WHERE id = ?", (_encode(account), account.id)
        )

    def remove(self, id: str) -> None:
        self.require(id)
        self._db.execute("DELETE FROM accounts WHERE id = ?", (id,))

    def renew(self, id: str, token: str | None = None) -> str:
        """Revokes the user's profile, phones and enrolment codes; returns a new profile token."""
        with transaction(self._db):
            self.require(id)
            self._db.execute("DELETE FROM tokens WHERE user = ?", (id,))
            return self._issue(token or new_token(), id, "profile")

    def authenticate(self, user_id: str, token: str) -> Account | None:
        row = self._db.execute(
            "SELECT user, body FROM tokens JOIN accounts ON id = user"
            " WHERE hash = ? AND kind != 'enrolment'",
            (token_hash(token),),
        ).fetchone()
        return _decode(row[1]) if row and row[0] == user_id else None

    def token_hashes(self) -> set[bytes]:
        """Of every token that can sign in."""
        rows = self._db.execute("SELECT hash FROM tokens WHERE kind != 'enrolment'")
        return {digest for (digest,) in rows}

    def issue_enrolment(self, id: str, expires_s: float) -> str:
        """A code that one phone can swap for a token until the Unix time `expires_s`."""
        self.require(id)
        # A short-lived code can be shorter, which makes its QR code easier to scan.
        return self._issue(secrets.token_urlsafe(16), id, "enrolment", expires_s)

    def redeem_enrolment(
        self, code: str, now_s: float, address: str = ""
    ) -> tuple[str, str] | None:
        """The user's ID and a new phone token; None if the code is unknown, used or too old."""
        digest = token_hash(code)
        # Strangers can send codes, so a wrong one must not take the write lock.
        row = self._db.execute(
            "SELECT user FROM tokens WHERE hash = ? AND kind = 'enrolment' AND expires_s > ?",
            (digest, now_s),
        ).fetchone()
        if row is None:
            return None
        with transaction(self._db):
            if not self._db.execute("DELETE FROM tokens WHERE hash = ?", (digest,)).rowcount:
                return None
            self._db.execute("DELETE FROM tokens WHERE expires_s <= ?", (now_s,))
            # Within the transaction: if this fails, the code must still be good for another try.
            Audit(self._db).record(row[0], "enrol phone", row[0], address and f"from {address}")
            return row[0], self._issue(new_token(), row[0], "phone")

    def _issue(self, token: str, id: str, kind: str, expires_s: float | None = None) -> str:
        self._db.execute(
            "INSERT INTO tokens VALUES (?, ?, ?, ?)", (token_hash(token), id, kind, expires_s)
        )
        return token


def _encode(account: Account) -> str:
    return msgspec.json.encode(account).decode()
