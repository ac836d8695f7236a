"""One order from an ACME authority, with the proof that the host is ours."""

import contextlib
import datetime
import os
import socket
import subprocess
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

import josepy.errors
import josepy.jwa
import josepy.jwk
import requests
from acme import challenges, client, crypto_util, errors, messages

from mcclient.formats.secret_file import write_secret
from mcclient.runtime.child_link import Started, connect_to_parent, frame
from server_stub.certificates.acme_issuer import Order, Outcome
from server_stub.config.certificate import new_key
from server_stub.config.errors import SetupError
from server_stub.config.names import ip_address

_VALIDATION_S = 120.0
_COMMAND_S = 300.0


def _obtain(order: Order) -> bytes:
    acme = _sign_in(order)
    key, address = new_key(), ip_address(order.host)
    request = crypto_util.make_csr(
        key, None if address else [order.host], ipaddrs=[address] if address else None
    )
    placed = acme.new_order(request, order.acme.profile or None)
    with contextlib.ExitStack() as proofs:
        for authorisation in placed.authorizations:
            if authorisation.body.status != messages.STATUS_VALID:
                _prove(order, acme, authorisation.body, proofs)
        deadline = datetime.datetime.now() + datetime.timedelta(seconds=_VALIDATION_S)
        chain: str = acme.poll_and_finalize(placed, deadline).fullchain_pem
    return key + chain.encode()


def _sign_in(order: Order) -> client.ClientV2:
    settings, path = order.acme, Path(order.account_key_path)
    if not path.exists():
        write_secret(path, new_key())
    try:
        key = josepy.jwk.JWKEC.load(path.read_bytes())
    except (josepy.errors.Error, ValueError):
        raise SetupError(f"{path} is damaged. Delete it, and a new account is made.") from None
    trusted: Any = str(Path(order.folder, settings.ca_file)) if settings.ca_file else True
    network = client.ClientNetwork(
        key, alg=josepy.jwa.ES256, verify_ssl=trusted, user_agent="mcserver"
    )
    acme = client.ClientV2(client.ClientV2.get_directory(settings.directory, network), network)
    account = messages.NewRegistration.from_data(
        email=settings.email or None, terms_of_service_agreed=settings.agree_to_terms
    )
    try:
        acme.new_account(account)
    except errors.ConflictError as known:
        network.account = messages.RegistrationResource(body=account, uri=known.location)
    return acme


def _prove(
    order: Order,
    acme: client.ClientV2,
    authorisation: messages.Authorization,
    proofs: contextlib.ExitStack,
) -> None:
    kind = challenges.DNS01 if order.acme.dns_command else challenges.HTTP01
    offered = next((c for c in authorisation.challenges if isinstance(c.chall, kind)), None)
    if offered is None:
        raise SetupError(f"The authority does not offer {kind.typ} for {order.host}.")
    response, proof = offered.response_and_validation(acme.net.key)
    if order.acme.dns_command:
        proofs.enter_context(
            _in_dns(order, f"{offered.validation_domain_name(order.host)}.", proof)
        )
    else:
        proofs.enter_context(_over_http(order, offered.path, proof))
    acme.answer_challenge(offered, response)


@contextlib.contextmanager
def _over_http(order: Order, path: str, proof: str) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            body = proof.encode() if self.path == path else b""
            self.send_response(200 if body else 404)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """Strangers must not fill the log."""

    class Responder(ThreadingTCPServer):
        daemon_threads = True

        def handle_error(self, request: object, client_address: object) -> None:
            pass

    place = order.listen, order.acme.http_port
    try:
        listening = socket.create_server(
            place,
            family=socket.AF_INET6 if ":" in order.listen else socket.AF_INET,
            dualstack_ipv6=order.listen == "::" and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise SetupError(f"Cannot listen on {place[0]}, TCP port {place[1]}: {cause}.") from None
    with Responder(place, Handler, bind_and_activate=False) as responder:
        responder.socket.close()
        responder.socket = listening
        threading.Thread(target=responder.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield
        finally:
            responder.shutdown()


@contextlib.contextmanager
def _in_dns(order: Order, name: str, proof: str) -> Iterator[None]:
    def run(action: str) -> None:
        command = [*order.acme.dns_command, action, name, proof]
        try:
            subprocess.run(command, cwd=order.folder, timeout=_COMMAND_S, check=True)
        except subprocess.CalledProcessError as error:
            raise SetupError(f"dns_command ended with status {error.returncode}.") from None
        except subprocess.TimeoutExpired:
            raise SetupError(f"dns_command took over {_COMMAND_S:.0f} s.") from None
        except OSError as error:
            raise SetupError(f"dns_command cannot be run: {error.strerror}.") from None

    run("present")
    try:
        yield
    finally:
        with contextlib.suppress(SetupError):  # A record left behind does not spoil the order.
            run("cleanup")


def _explain(error: Exception, directory: str) -> str:
    match error:
        case SetupError() | OSError() if not isinstance(error, requests.RequestException):
            return str(error)
        case requests.exceptions.SSLError():
            return f"The certificate of {directory} is not trusted here. See ca_file."
        case requests.RequestException():
            return f"{directory} cannot be reached."
        case errors.ValidationError():
            tried = (c for each in error.failed_authzrs for c in each.body.challenges)
            detail = next(c.error.detail for c in tried if c.error)
            return f"The authority could not confirm that the host is ours: {detail!s:.400}"
        case errors.IssuanceError():
            return _explain(error.error, directory)
        case messages.Error():
            return f"The authority refused: {error.detail or error.typ!s:.400}"
        case errors.TimeoutError():
            return "The authority did not finish the order in time."
    return f"{directory} does not answer as an ACME directory does ({type(error).__name__})."


def main() -> None:
    link, order = connect_to_parent(Order)
    link.sendall(frame([Started()]))

    def end_with_parent() -> None:
        with contextlib.suppress(OSError):
            link.recv(1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        outcome = Outcome(_obtain(order))
    except Exception as error:  # The library raises all sorts at an answer that it cannot read.
        outcome = Outcome(error=_explain(error, order.acme.directory))
    link.sendall(frame([outcome]))


if __name__ == "__main__":
    main()
