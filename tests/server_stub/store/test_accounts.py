import contextlib

import pytest

from server_stub.rules.directory.account import Account
from server_stub.store.accounts import Accounts, token_hash
from server_stub.store.registrations import read_registrations
from server_stub.store.sqlite.database import SqliteDatabase, create_database

ALICE = Account("sip:alice@city.example", "Alice")
BOB = Account("sip:bob@city.example", "Bob")


def authenticate(connection, user, token):
    return read_registrations(connection).authenticate(user, token)


@pytest.fixture
def connection(tmp_path):
    create_database(tmp_path / "db")
    with contextlib.closing(SqliteDatabase(tmp_path / "db")) as connection:
        yield connection


@pytest.fixture
def accounts(connection):
    return Accounts(connection)


def test_a_token_signs_in_its_own_user_only(accounts, connection):
    token = accounts.add(ALICE)
    accounts.add(BOB)
    assert authenticate(connection, ALICE.id, token) == ALICE
    assert authenticate(connection, BOB.id, token) is None
    for wrong in ("", token[:-1], "\ud800"):
        assert authenticate(connection, ALICE.id, wrong) is None


def test_tokens_are_stored_only_as_hashes(accounts, tmp_path):
    token = accounts.add(ALICE)
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert token_hash(token) in stored
    assert token.encode() not in stored


def test_an_enrolment_code_works_once_and_is_no_token(accounts, connection):
    profile_token = accounts.add(ALICE)
    code = accounts.issue_enrolment(ALICE.id, expires_s=100)
    assert authenticate(connection, ALICE.id, code) is None
    assert accounts.redeem_enrolment(profile_token, now_s=0) is None
    assert accounts.redeem_enrolment(code, now_s=100) is None
    assert authenticate(connection, *accounts.redeem_enrolment(code, now_s=99)) == ALICE
    assert accounts.redeem_enrolment(code, now_s=99) is None


def test_renewing_revokes_profile_phones_and_codes(accounts, connection):
    accounts.add(ALICE)
    bobs = accounts.add(BOB)
    accounts.redeem_enrolment(accounts.issue_enrolment(ALICE.id, 100), 0)
    code = accounts.issue_enrolment(ALICE.id, 100)
    assert len(accounts.token_users().keys()) == 3
    token = accounts.renew(ALICE.id)
    assert accounts.token_users().keys() == {token_hash(token), token_hash(bobs)}
    assert accounts.redeem_enrolment(code, 0) is None


def test_a_namesake_does_not_inherit_a_removed_users_token(accounts, connection):
    token = accounts.add(ALICE)
    accounts.remove(ALICE.id)
    accounts.add(ALICE)
    assert authenticate(connection, ALICE.id, token) is None


def test_a_failed_transaction_undoes_the_changes_inside_it(accounts, connection):
    with pytest.raises(RuntimeError), connection.transaction():
        accounts.add(ALICE)
        raise RuntimeError
    assert accounts.all() == []
