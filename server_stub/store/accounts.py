"""Users and their tokens. Tokens are long and random, so one fast hash protects them."""

import hashlib
import secrets

import msgspec

from server_stub.config.errors import SetupError
from server_stub.rules.directory.account import Account
from server_stub.store.audit import Audit
from server_stub.store.damage import OnDamaged, readable
from server_stub.store.database import Database

_decode = msgspec.json.Decoder(Account).decode


def new_token() -> str:
    return secrets.token_urlsafe(32)


def token_hash(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


class Accounts:
    """Changing a user who does not exist, or adding one who does, raises `SetupError`."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def get(self, id: str) -> Account | None:
        body = self._db.value("SELECT body FROM accounts WHERE id = ?", id)
        return _decode(body) if body else None

    def require(self, id: str) -> Account:
        account = self.get(id)
        if account is None:
            raise SetupError(f"There is no user {id}")
        return account

    def all(self, on_damaged: OnDamaged | None = None) -> list[Account]:
        rows = self._db.rows("SELECT id, body FROM accounts ORDER BY id")
        return list(readable(rows, lambda _, body: _decode(body), "user", on_damaged))

    def add(self, account: Account, token: str | None = None) -> str:
        """Returns the token for the user's profile, a new one unless given. It is not kept."""
        with self._db.transaction():
            if other := self.get(account.id):
                raise SetupError(f"There is already a user {other.id} ({other.display_name})")
            # Every removal is audited, and the audit log's numbers only grow.
            serial = self._db.value("SELECT max(id) FROM audit") or 0
            account = msgspec.structs.replace(account, serial=serial)
            self._db.execute("INSERT INTO accounts VALUES (?, ?)", (account.id, _encode(account)))
            return self._issue(token or new_token(), account.id, "profile")

    def update(self, account: Account) -> None:
        account = msgspec.structs.replace(account, serial=self.require(account.id).serial)
        self._db.execute(
            "UPDATE accounts SET body = ? WHERE id = ?", (_encode(account), account.id)
        )

    def remove(self, id: str, by: str = "", detail: str = "") -> None:
        with self._db.transaction():
            if not self._db.execute("DELETE FROM accounts WHERE id = ?", (id,)):
                raise SetupError(f"There is no user {id}")
            Audit(self._db).record(by, "remove user", id, detail)

    def renew(self, id: str, token: str | None = None) -> str:
        """Revokes the user's profile, phones and enrolment codes; returns a new profile token."""
        with self._db.transaction():
            self.require(id)
            self._db.execute("DELETE FROM tokens WHERE user = ?", (id,))
            return self._issue(token or new_token(), id, "profile")

    def token_users(self) -> dict[bytes, str]:
        """Whose each token is that can sign in, by its hash."""
        return dict(self._db.rows("SELECT hash, user FROM tokens WHERE kind != 'enrolment'"))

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
        row = self._db.row(
            "SELECT user FROM tokens WHERE hash = ? AND kind = 'enrolment' AND expires_s > ?",
            digest,
            now_s,
        )
        if row is None:
            return None
        with self._db.transaction():
            if not self._db.execute("DELETE FROM tokens WHERE hash = ?", (digest,)):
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
