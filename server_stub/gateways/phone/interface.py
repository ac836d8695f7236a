"""What passes between signalling and the gateway's process. A phone is known by a number."""

from msgspec import Struct

from mcclient.protocol.messages.session import SignIn
from server_stub.gateways.phone.requests import Kept


class GatewaySettings(Struct, frozen=True):
    host: str
    """An address at which this machine reaches its own server."""
    port: int
    certificate: str
    ice_servers: tuple[str, ...]
    voice_port: int


class _Message(Struct, frozen=True, tag=True, array_like=True):
    phone: int


class Open(_Message, frozen=True):
    user: str
    token: str
    address: str
    """The server's own address on the connection that the phone made."""
    sign_in: SignIn | None = None
    """The page's, which outlasts its connections."""
    kept: Kept | None = None


class Text(_Message, frozen=True):
    """JSON, to or from the page."""

    json: bytes


class Speech(_Message, frozen=True):
    """One Opus packet, to or from a page that has no WebRTC path."""

    opus: bytes


class Close(_Message, frozen=True):
    pass


Command = Open | Text | Speech | Close
Event = Text | Speech
