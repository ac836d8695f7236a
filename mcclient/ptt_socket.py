"""Keying a running app from outside, for a desktop's own shortcuts and for scripts.

Each window listens on loopback and leaves a file, readable only by its user, that gives the port
and a secret. A request is one line, "SECRET ACTION"; the answer is one line of JSON.
"""

import asyncio
import contextlib
import enum
import os
import secrets
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import msgspec
import platformdirs

from mcclient.criteria.identifiers import short_name
from mcclient.formats.secret_file import write_secret
from mcclient.protocol.refusal import Refusal, Refused, raise_if_refused

_HOST = "127.0.0.1"
_TIMEOUT_S = 3.0
_MAX_LINE_BYTES = 4096


class Action(enum.StrEnum):
    START = "start"
    STOP = "stop"
    TOGGLE = "toggle"


class _Endpoint(msgspec.Struct):
    user: str
    port: Annotated[int, msgspec.Meta(ge=1, le=65535)]
    secret: str
    format: int = 1


def _folder() -> Path:
    # Not the runtime folder: a hotkey daemon and the app may disagree about where that is.
    return platformdirs.user_state_path("mcclient", appauthor=False) / "talk"


class TalkListener:
    """`act` carries out an action, or raises `Refused`."""

    def __init__(self, user: str, act: Callable[[Action], None]) -> None:
        self._user, self._act = user, act
        self._secret = secrets.token_hex(16)
        self._endpoint_file = _folder() / f"{secrets.token_hex(8)}.json"
        self._server: asyncio.Server | None = None

    async def start(self) -> None:
        self._endpoint_file.parent.mkdir(parents=True, exist_ok=True)
        self._server = await asyncio.start_server(self._answer, _HOST, 0, limit=_MAX_LINE_BYTES)
        endpoint = _Endpoint(self._user, self._server.sockets[0].getsockname()[1], self._secret)
        write_secret(self._endpoint_file, msgspec.json.encode(endpoint), sync=False)
        self.come_first()

    def come_first(self) -> None:
        """Of several windows, the one that said this last is keyed."""
        with contextlib.suppress(OSError):
            os.utime(self._endpoint_file, ns=(time.time_ns(),) * 2)

    def close(self) -> None:
        if self._server:
            self._server.close()
        with contextlib.suppress(OSError):
            self._endpoint_file.unlink()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError):
            async with asyncio.timeout(_TIMEOUT_S):
                secret, action = (await reader.readline()).split()
            # A connection outlives `close`, and nothing could stop what it started then.
            is_open = self._server is not None and self._server.is_serving()
            if is_open and secrets.compare_digest(secret, self._secret.encode()):
                refusal = None
                try:
                    self._act(Action(action.decode()))
                except Refused as refused:
                    refusal = refused.refusal
                writer.write(msgspec.json.encode(refusal) + b"\n")


def send(action: Action, user: str | None = None) -> None:
    """Key the window that was last in front. Stopping goes to all, so no microphone stays open."""
    reached, is_stuck = False, False
    for path, endpoint in _endpoints():
        if user and user.casefold() not in (
            endpoint.user.casefold(),
            short_name(endpoint.user).casefold(),
        ):
            continue
        try:
            raise_if_refused(_ask(endpoint, action))
            reached = True
        except TimeoutError:
            is_stuck = True
        except ConnectionRefusedError:
            with contextlib.suppress(OSError):
                path.unlink()  # Its app was killed.
        except (OSError, msgspec.MsgspecError):
            continue
        if (reached or is_stuck) and action is not Action.STOP:
            break
    if is_stuck:
        raise Refused("timeout", "The app is running, but does not answer.")
    if not reached:
        whose = f" as {user}" if user else ""
        raise Refused("no_app", f"The app is not running{whose}. Start it with `mcclient PROFILE`.")


def _endpoints() -> list[tuple[Path, _Endpoint]]:
    found = []
    for path in _folder().glob("*.json"):
        with contextlib.suppress(OSError, msgspec.MsgspecError):
            endpoint = msgspec.json.decode(path.read_bytes(), type=_Endpoint)
            found.append((path.stat().st_mtime_ns, path, endpoint))
    return [(path, endpoint) for _, path, endpoint in sorted(found, key=lambda each: -each[0])]


def _ask(endpoint: _Endpoint, action: Action) -> Refusal | None:
    with socket.create_connection((_HOST, endpoint.port), _TIMEOUT_S) as link:
        link.sendall(f"{endpoint.secret} {action}\n".encode())
        with link.makefile("rb") as answers:
            refusal: Refusal | None = msgspec.json.decode(
                answers.readline(_MAX_LINE_BYTES), type=Refusal | None
            )
    return refusal
