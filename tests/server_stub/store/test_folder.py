import contextlib
import hashlib
import json
import os
import ssl

import pytest

from mcclient.criteria import parse
from server_stub.store.folder import ServerFolder, SetupError


@pytest.fixture
def folder(tmp_path):
    return ServerFolder.create(tmp_path / "city #1?", "City.Example", host="radio.city.example")


@pytest.mark.parametrize(
    ("given", "host", "listen"),
    [
        ({}, "127.0.0.1", "127.0.0.1"),
        ({"host": "localhost"}, "localhost", "127.0.0.1"),
        ({"host": "[::1]"}, "::1", "::1"),
        ({"host": "192.0.2.1"}, "192.0.2.1", "0.0.0.0"),
        ({"host": "2001:db8::1"}, "2001:db8::1", "::"),
        ({"host": "radio.example", "listen": "127.0.0.1"}, "radio.example", "127.0.0.1"),
        ({"listen": "192.0.2.1"}, "192.0.2.1", "192.0.2.1"),
    ],
)
def test_it_listens_where_its_host_can_be_reached(tmp_path, given, host, listen):
    settings = ServerFolder.create(tmp_path, "city.example", **given).settings
    assert (settings.host, settings.listen) == (host, listen)


def test_the_certificate_passes_strict_checks_at_both_ends(folder):
    ends, wires = [], (ssl.MemoryBIO(), ssl.MemoryBIO())
    for protocol in (ssl.PROTOCOL_TLS_CLIENT, ssl.PROTOCOL_TLS_SERVER):
        context = ssl.SSLContext(protocol)
        context.load_cert_chain(folder.certificate_path, folder.key_path)
        context.load_verify_locations(cadata=folder.certificate_pem)
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        if protocol == ssl.PROTOCOL_TLS_CLIENT:
            ends.append(context.wrap_bio(*wires, server_hostname="radio.city.example"))
        else:
            ends.append(context.wrap_bio(*reversed(wires), server_side=True))
    for end in ends * 3:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    pinned = folder.profile("sip:a@city.example", "token").fingerprint
    assert [hashlib.sha256(end.getpeercert(True)).digest() for end in ends] == [pinned] * 2


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_only_the_certificate_is_readable_by_others(folder):
    with folder.lock(), contextlib.closing(folder.connect()) as connection:
        connection.execute("DELETE FROM labels")
        shared = {path.name for path in folder.path.iterdir() if path.stat().st_mode & 0o077}
    assert shared <= {"certificate.pem"}


def test_the_first_labels_are_valid_criteria(folder):
    with contextlib.closing(folder.connect()) as connection:
        labels = {n: json.loads(b) for n, b in connection.rows("SELECT name, body FROM labels")}
    assert set(labels) == {"dispatch", "nearby", "emergency"}
    for label in labels.values():
        parse(label["criteria"])


def test_a_second_server_is_told_of_the_first(folder):
    second = ServerFolder(folder.path)
    with folder.lock(), pytest.raises(SetupError, match="already running"), second.lock():
        pass
    with second.lock():
        pass


def test_a_newer_database_is_refused_and_untouched(folder):
    with contextlib.closing(folder.connect()) as connection:
        connection.execute("PRAGMA user_version = 99")
        connection.execute("PRAGMA journal_mode = DELETE")
    before = (folder.path / "server.sqlite").read_bytes()
    with pytest.raises(SetupError, match="newer version"):
        ServerFolder(folder.path)
    assert (folder.path / "server.sqlite").read_bytes() == before


@pytest.mark.parametrize("name", ["server.sqlite", "key.pem", "certificate.pem"])
def test_an_emptied_or_missing_file_is_named(folder, name):
    (folder.path / name).write_bytes(b"")
    with pytest.raises(SetupError, match=name):
        ServerFolder(folder.path)
    (folder.path / name).unlink()
    with pytest.raises(SetupError, match=f"{name} is missing"):
        ServerFolder(folder.path)


def test_an_emptied_metrics_token_is_replaced(folder):
    old = folder.metrics_token
    (folder.path / "metrics.token").write_text("\n")
    new = ServerFolder(folder.path).metrics_token
    assert new not in ("", old)
    assert ServerFolder(folder.path).metrics_token == new
