"""Which certificate the server shows to whom."""

import ssl

from mcclient.protocol.transport import PINNED_NAME
from server_stub.config.errors import SetupError
from server_stub.store.folder import ServerFolder


def own_context(folder: ServerFolder, *, server_side: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server_side else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.load_cert_chain(folder.certificate_path, folder.key_path)
    # Only a partner is asked for its certificate, after the handshake. Browsers would prompt.
    context.post_handshake_auth = True
    return context


def listening_context(folder: ServerFolder) -> ssl.SSLContext:
    context = own_context(folder, server_side=True)
    context.verify_mode = ssl.CERT_OPTIONAL
    context.num_tickets = 0
    if operators := _operators_context(folder):

        def choose(connection: ssl.SSLObject | ssl.SSLSocket, name: str | None, _: object) -> None:
            if name not in (None, PINNED_NAME):
                connection.context = operators

        context.sni_callback = choose
    return context


def _operators_context(folder: ServerFolder) -> ssl.SSLContext | None:
    tls = folder.settings.tls
    if not (tls.certificate or tls.key):
        return None
    if not (tls.certificate and tls.key):
        raise SetupError("[tls] in server.toml needs both certificate and key.")
    certificate, key = folder.path / tls.certificate, folder.path / tls.key
    for path in (certificate, key):
        if not path.is_file():
            raise SetupError(f"{path}, named under [tls] in server.toml, does not exist.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise SetupError(
            f"{certificate} and {key} are not a PEM certificate and its key without a password."
        ) from None
    return context
