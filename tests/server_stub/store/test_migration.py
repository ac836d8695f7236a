"""Bringing an earlier release's database up to date."""

import contextlib
import os
import sqlite3
import time

import pytest

from mcclient.protocol.messages.session import TimelineRequest
from server_stub.config.errors import SetupError
from server_stub.store.accounts import Accounts
from server_stub.store.database import StoreError
from server_stub.store.sqlite import migration
from server_stub.store.sqlite.database import SqliteDatabase, create_database
from server_stub.store.subscriptions import Subscription, SubscriptionStore
from server_stub.store.timeline import Timeline
from tests.stored.version_1 import SAMPLES


def contents(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return migration.format_of(database), list(database.iterdump())


def take_charge(path):
    with contextlib.closing(SqliteDatabase(path)) as database:
        database.take_charge()


@pytest.fixture
def released(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "server.sqlite")) as database:
        database.executescript((SAMPLES / "server/server.sql").read_text("utf-8"))
    return tmp_path / "server.sqlite"


def test_migrations_are_numbered_without_gaps_and_each_has_a_test():
    numbers = list(migration.migrations())
    assert numbers == list(range(1, migration.DATABASE_FORMAT + 1))
    for number in numbers[1:]:
        assert any(name.startswith(f"test_format_{number}_") for name in globals())


def test_format_2_keeps_every_entry_with_its_text(released):
    with contextlib.closing(sqlite3.connect(released)) as database:
        before = database.execute("SELECT id, text FROM timeline ORDER BY id").fetchall()
    with contextlib.closing(SqliteDatabase(released)) as database:
        database.take_charge()
        entries = Timeline(database).search(TimelineRequest())
    assert before and [(e.number, e.text, e.details) for e in entries] == [
        (*row, {}) for row in before
    ]


def test_format_3_lets_a_released_phone_subscribe_until_its_token_goes(released):
    subscription = Subscription("https://push.invalid/1", b"key", b"secret")
    with contextlib.closing(SqliteDatabase(released)) as database:
        accounts, subscriptions = Accounts(database), SubscriptionStore(database)
        before = accounts.token_users()
        database.take_charge()
        assert accounts.token_users() == before
        phone = database.value("SELECT hash FROM tokens WHERE kind = 'phone'")
        subscriptions.keep(phone, subscription)
        assert subscriptions.all() == {phone: subscription}
        accounts.renew(before[phone])
        assert not subscriptions.all()
    assert [copy.name for copy in released.parent.glob("*.format-*")] == ["server.sqlite.format-1"]


def test_an_upgraded_database_has_the_tables_of_a_new_one(released, tmp_path):
    take_charge(released)
    create_database(tmp_path / "new")
    old, new = (
        (version, {line for line in lines if line.startswith("CREATE")})
        for version, lines in map(contents, (released, tmp_path / "new"))
    )
    assert old == new and not list(tmp_path.glob("new.*"))


def test_the_copy_is_the_database_as_it_was_and_as_secret(released):
    before = contents(released)
    take_charge(released)
    copy = released.with_name("server.sqlite.format-1")
    assert contents(copy) == before != contents(released)
    assert os.name != "posix" or not copy.stat().st_mode & 0o077


def test_a_command_leaves_the_format_to_the_server(released):
    before = contents(released)
    SqliteDatabase(released).close()
    assert contents(released) == before


def test_without_room_for_the_copy_nothing_changes(released):
    before = contents(released)
    released.with_name("server.sqlite.format-1").mkdir()
    with pytest.raises(SetupError, match=r"not upgraded.*format-1"):
        take_charge(released)
    assert contents(released) == before


def test_a_step_that_fails_leaves_nothing_of_itself(released, monkeypatch):
    before = contents(released)
    monkeypatch.setattr(migration, "migrations", lambda: {2: "DROP TABLE audit; nonsense"})
    with pytest.raises(StoreError):
        take_charge(released)
    assert contents(released) == before


def test_the_copy_goes_when_its_messages_would_have(released):
    copy = released.with_name("server.sqlite.format-1")
    with contextlib.closing(SqliteDatabase(released)) as database:
        database.take_charge()
        database.erase_deleted(time.time() - 60)
        assert copy.exists()
        database.erase_deleted(time.time() + 60)
        assert not copy.exists()
