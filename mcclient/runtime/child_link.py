"""The child's end of the link to a media engine in its own process, and the framing of both ends.

The link is a loopback TCP connection, because that is what every platform and event loop can
wait on. The parent passes its port and a secret on the child's standard input.
"""

import signal
import socket
import sys
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import msgspec

from mcclient.runtime.scheduling import ask_to_run_promptly

SECRET_BYTES = 32
MAX_BACKLOG_BYTES = 64 << 20
"""An end that has this much unread is taken for dead."""

Message = TypeVar("Message")
Settings = TypeVar("Settings")


def frame(messages: Sequence[object]) -> bytes:
    body = msgspec.msgpack.encode(messages)
    return len(body).to_bytes(4) + body


class Unframer(Generic[Message]):
    def __init__(self, message_type: Any) -> None:
        self._decoder = msgspec.msgpack.Decoder(list[message_type])
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Message]:
        self._buffer += data
        messages: list[Message] = []
        while len(self._buffer) >= (end := 4 + int.from_bytes(self._buffer[:4])):
            messages += self._decoder.decode(self._buffer[4:end])
            del self._buffer[:end]
        return messages


class Started(msgspec.Struct, frozen=True, tag=True, array_like=True):
    """The child's first message. With `error` it has failed, and exits."""

    error: str | None = None
    errno: int | None = None


def connect_to_parent(settings_type: type[Settings]) -> tuple[socket.socket, Settings]:
    # Signals aimed at a terminal or a whole service are the parent's to act on. The child goes
    # when the link closes, which happens however the parent ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ask_to_run_promptly()
    try:
        port, secret, raw = msgspec.msgpack.decode(sys.stdin.buffer.read())
        link = socket.create_connection(("127.0.0.1", port))
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(secret)
    except (OSError, msgspec.DecodeError):
        sys.exit("The media engine's parent has gone.")
    return link, msgspec.convert(raw, settings_type)


def report_failure(link: socket.socket, error: OSError) -> None:
    text = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    link.sendall(frame([Started(text or str(error), error.errno)]))
