"""The certificate that browsers are shown: the administrator's, the own authority's, ACME's."""

import asyncio
import contextlib
import math
import socket
import ssl
import sys
import time
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from mcclient import events
from server_stub.admin.backup import make_backup, restore_backup
from server_stub.certificates.browser import BrowserCertificate
from server_stub.config.certificate import new_key
from server_stub.config.errors import SetupError
from server_stub.config.settings_file import parse_settings
from server_stub.store.folder import ServerFolder
from tests.rig.faults import events_of
from tests.rig.system import PATIENCE_S, System, eventually, pair
from tests.rig.wire import metrics
from tests.server_stub.certificates.pebble import Pebble

HOST = "radio.city.example"
OWN_FILES = '[tls]\ncertificate = "chain.pem"\nkey = "own.pem"\n'
PEM = serialization.Encoding.PEM


def signed(from_days, to_days, host=HOST, by=None):
    """A certificate and its key. `by` is an authority's key and certificate."""
    key_pem, now = new_key(), datetime.now(UTC)
    key = serialization.load_pem_private_key(key_pem, None)
    name = x509.Name.from_rfc4514_string("O=test")
    issuer = x509.load_pem_x509_certificate(by).subject if by else name
    dates = now + timedelta(from_days), now + timedelta(to_days)
    builder = x509.CertificateBuilder(issuer, name, key.public_key(), 1, *dates)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), False)
    signer = serialization.load_pem_private_key(by, None) if by else key
    return builder.sign(signer, hashes.SHA256()).public_bytes(PEM), key_pem


def install(folder, certificate, key):
    (folder.path / "chain.pem").write_bytes(certificate)
    (folder.path / "own.pem").write_bytes(key)
    return certificate


def shown(system, name=HOST, *, trusting=None, at="127.0.0.1"):
    """The certificate that a browser gets. None if it does not trust it."""
    context = ssl.create_default_context(cadata=trusting)
    if trusting is None:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with (
        contextlib.suppress(ssl.SSLCertVerificationError),
        socket.create_connection((at, system.port), PATIENCE_S) as plain,
        context.wrap_socket(plain, server_hostname=name) as secure,
    ):
        return x509.load_der_x509_certificate(secure.getpeercert(True)).public_bytes(PEM)


async def soon(condition):
    """For conditions that are dear to try."""
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):
            await asyncio.sleep(0.2)
    return value


@pytest.fixture
async def make(tmp_path):
    """Servers whose host is a name, while their profiles point to loopback."""
    systems = []

    def make(settings, host=HOST, name="city.example"):
        (tmp_path / name).mkdir()
        systems.append(system := System(tmp_path / name, name, settings))
        system.add_user("boss", dispatcher=True)
        path = system.folder.path / "server.toml"
        path.write_text(f'host = "{host}"\n{path.read_text()}')
        return system

    yield make
    for system in systems:
        await system.close()


async def test_replaced_files_are_served_without_a_restart_and_bad_ones_are_reported(make):
    system = make(OWN_FILES)
    first = install(system.folder, *signed(-85, 5))
    system.start()
    await eventually(lambda: "The certificate for phones expires on" in system.log())
    found = await metrics(system)
    assert found["mc_certificate_up"] == 0
    assert found["mc_certificate_expiry_time_seconds"] == pytest.approx(
        time.time() + 5 * 86_400, abs=300
    )
    boss = await system.connect("boss")
    told = events_of(boss, events.Notice)

    install(system.folder, signed(-1, 89)[0], new_key())
    await eventually(lambda: told and "is not in use" in told[-1].text)
    assert "expires on" in told[-1].text
    assert shown(system) == first

    second = install(system.folder, *signed(-1, 89))
    await soon(lambda: shown(system) == second)
    assert (await metrics(system))["mc_certificate_up"] == 1
    assert boss.connected and shown(system, None).decode() == system.folder.certificate_pem

    (system.folder.path / "own.pem").unlink()
    await eventually(lambda: "does not exist" in told[-1].text)
    assert shown(system) == second


@pytest.mark.parametrize(
    ("replacement", "complaint"),
    [
        ((-97, -7), "expired on"),
        ((2, 92), "is not valid before"),
        ((-1, 89, "other.example"), f"is not for {HOST}"),
        ((-1, 89, "*.example"), f"is not for {HOST}"),
    ],
)
async def test_one_that_browsers_refuse_never_replaces_a_good_one(make, replacement, complaint):
    folder = ServerFolder(make(OWN_FILES).folder.path)
    install(folder, *signed(-1, 89, "*.city.example"))
    certificate = BrowserCertificate(folder)
    good = certificate.context
    install(folder, *signed(*replacement))
    await certificate.review()
    assert not certificate.problems
    await certificate.review()
    assert certificate.context is good and complaint in certificate.problems[0]

    after_restart = BrowserCertificate(folder)
    await after_restart.review()
    assert after_restart.context and complaint in after_restart.problems[0]
    assert after_restart.problems[0].endswith("so browsers refuse it.")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has 127.0.0.2")
async def test_a_host_that_is_an_address_serves_browsers_and_keeps_its_partners(tmp_path):
    settings = 'host = "127.0.0.2"\nlisten = "127.0.0.2"\n[tls]\nown_authority = true\n'
    city, county = (System(tmp_path / name, f"{name}.example", settings) for name in ("a", "b"))
    try:
        for system in (city, county):
            system.start()
            await eventually(lambda system=system: "a new certificate" in system.log())
        authority = (city.folder.certificates_path / "127.0.0.2/authority.crt").read_text()
        assert shown(city, "127.0.0.2", trusting=authority, at="127.0.0.2")
        assert (await city.connect("ann")).connected
        await pair(city, county)
    finally:
        await city.close()
        await county.close()


async def test_the_own_authority_lasts_and_vouches_for_the_host_alone(make):
    system = make("[tls]\nown_authority = true\n")
    system.start()
    home = system.folder.certificates_path / HOST
    await eventually(lambda: "a new certificate" in system.log())
    authority = (home / "authority.crt").read_text()
    assert "PRIVATE" not in authority
    leaf = x509.load_pem_x509_certificate(shown(system, trusting=authority))
    assert leaf.not_valid_after_utc - leaf.not_valid_before_utc < timedelta(825)

    secret = (home / "authority.pem").read_bytes()
    old = signed(-70, 20, by=secret)
    (home / "issued.pem").write_bytes(b"".join(old))
    await eventually(lambda: system.log().count("a new certificate") == 3)
    assert shown(system, trusting=authority) not in (None, old[0], leaf.public_bytes(PEM))

    other = make(OWN_FILES, "bank.example", "other.example")
    forged = install(other.folder, *signed(-1, 89, "bank.example", by=secret))
    other.start()
    assert shown(other, "bank.example") == forged
    assert shown(other, "bank.example", trusting=authority) is None


async def test_acme_obtains_one_that_outlasts_a_restart_and_a_restore(make, tmp_path):
    with Pebble(tmp_path).running() as pebble:
        system, root = make(pebble.settings + 'email = "it@city.example"\n'), pebble.root()
        system.start()
        first = await soon(lambda: shown(system, trusting=root))
        assert f"http://{HOST}:{pebble.http_port}/.well-known/acme-challenge/" in pebble.log()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", pebble.http_port))
    assert (await system.connect("boss")).connected
    assert (await metrics(system))["mc_certificate_expiry_time_seconds"] < math.inf
    make_backup(system.folder, tmp_path / "backup.zip")
    await system.close()
    system.folder = restore_backup(tmp_path / "backup.zip", tmp_path / "restored")
    system.start()
    assert shown(system, trusting=root) == first
    assert (system.folder.certificates_path / HOST / "acme-account.pem").exists()


async def test_acme_renews_through_dns_while_running_and_reports_when_it_cannot(make, tmp_path):
    with Pebble(tmp_path, life_s=12).running() as pebble:
        (tmp_path / "dns.py").write_text(
            "import http.client, json, sys\n"
            "action, host, value = sys.argv[1:]\n"
            f"dns = http.client.HTTPConnection('127.0.0.1', {pebble.dns_admin})\n"
            "route = {'present': '/set-txt', 'cleanup': '/clear-txt'}[action]\n"
            "dns.request('POST', route, json.dumps({'host': host, 'value': value}))\n"
            "assert dns.getresponse().status == 200\n"
        )
        command = f"dns_command = ['{sys.executable}', '{tmp_path / 'dns.py'}']\n"
        system, root = make(pebble.settings + command), pebble.root()
        system.start()
        boss = await system.connect("boss")
        told = events_of(boss, events.Notice)
        first = await soon(lambda: shown(system, trusting=root))
        await soon(lambda: shown(system, trusting=root) not in (None, first))
        assert "acme-challenge/" not in pebble.log() and "now 2 accounts" not in pebble.log()
    await eventually(lambda: any("cannot be reached" in notice.text for notice in told))
    assert boss.connected and shown(system).decode() != system.folder.certificate_pem


async def test_acme_failures_are_named_and_tried_again_ever_later(make, tmp_path):
    pebble = Pebble(tmp_path)
    certificate = BrowserCertificate(ServerFolder(make(pebble.settings).folder.path))
    waits, go_on = asyncio.Queue(), asyncio.Semaphore(0)

    async def sleep(delay_s):
        waits.put_nowait((delay_s, certificate.problems[0]))
        await go_on.acquire()

    async def fails(after_s, cause):
        delay_s, problem = await waits.get()
        assert delay_s == after_s and cause in problem and certificate.context is None

    renewing = asyncio.create_task(certificate.keep_fresh(sleep))
    await fails(120, "cannot be reached")
    with pebble.running():
        with socket.create_server(("127.0.0.1", pebble.http_port)):
            go_on.release()
            await fails(240, f"TCP port {pebble.http_port}: Address already in use")
        go_on.release()
        await eventually(lambda: certificate.context and not certificate.problems)
    renewing.cancel()


async def test_an_authority_that_cannot_reach_the_host_is_quoted(make, tmp_path):
    with Pebble(tmp_path).running() as pebble:
        system = make(pebble.settings + f"dns_command = ['{sys.executable}', '-c', '']\n")
        system.start()
        await eventually(lambda: "could not confirm that the host is ours" in system.log())
    assert "TXT" in system.log() and (await metrics(system))["mc_certificate_up"] == 0
    assert shown(system).decode() == system.folder.certificate_pem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[acme]\ndirectory = "https://ca.invalid/"', "agree_to_terms"),
        ('[acme]\ndirectory = "ca.invalid"', "must start with https://"),
        (OWN_FILES + "own_authority = true", "choose one"),
    ],
)
def test_settings_that_cannot_work_are_refused(text, message):
    with pytest.raises(SetupError, match=message):
        parse_settings(f'system = "city.example"\n{text}')
