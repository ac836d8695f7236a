"""Which certificate the server shows to whom."""

import ssl
from collections.abc import Callable

from mcclient.protocol.transport import PINNED_NAME
from server_stub.config.names import ip_address
from server_stub.store.folder import ServerFolder

_THIS_MACHINE = ("127.0.0.1", "::1", "::ffff:127.0.0.1")


def own_context(folder: ServerFolder, *, server_side: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server_side else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.load_cert_chain(folder.certificate_path, folder.key_path)
    # Only a partner is asked for its certificate, after the handshake. Browsers would prompt.
    context.post_handshake_auth = True
    return context


class ListeningContexts:
    """Clients and partners ask for `PINNED_NAME`, and browsers for the host.

    An IP address cannot be asked for (RFC 6066, section 3). So where the host is one, asking for
    nothing is taken for a browser, except at 127.0.0.1, where monitors trust the pinned one.
    """

    def __init__(self, folder: ServerFolder, for_browsers: Callable[[], ssl.SSLContext | None]):
        self._folder, self._for_browsers = folder, for_browsers
        self.pinned = self._outside = self._make(PINNED_NAME, None)
        """Partners' certificates are checked against what this one trusts."""
        if ip_address(folder.settings.host):
            self._outside = self._make(PINNED_NAME)

    def at(self, own_address: str) -> ssl.SSLContext:
        return self.pinned if own_address in _THIS_MACHINE else self._outside

    def _make(self, *pinned_names: str | None) -> ssl.SSLContext:
        def choose(connection: ssl.SSLObject | ssl.SSLSocket, name: str | None, _: object) -> None:
            chosen = (name not in pinned_names and self._for_browsers()) or self.pinned
            if chosen is not context:
                connection.context = chosen

        context = own_context(self._folder, server_side=True)
        context.verify_mode = ssl.CERT_OPTIONAL
        context.num_tickets = 0
        context.sni_callback = choose
        return context
