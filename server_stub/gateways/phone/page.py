"""What is sent to a phone's page, over one connection after another."""

import secrets
from collections import deque
from collections.abc import Callable
from typing import Any

import msgspec

from server_stub.gateways.phone.interface import Event, Speech, Text
from server_stub.gateways.phone.requests import Kept

_MOST_REPEATED = 300
"""More than can be sent before a dead connection is noticed, unless a group's history comes."""


class Page:
    def __init__(self, emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self.connection: int | None = None
        self.client_id = secrets.token_hex(8)
        self._serial = 0
        self._recent: deque[tuple[int, str, dict[str, Any]]] = deque(maxlen=_MOST_REPEATED)
        self._shown: dict[object, dict[str, Any]] = {}

    def attach(self, connection: int, kept: Kept | None, **welcome: object) -> None:
        """Sends again whatever the last connection may have lost."""
        self.connection, self._shown = connection, {}
        is_known = kept is not None and kept.client == self.client_id
        self.send("welcome", client=self.client_id, is_new=not is_known, **welcome)
        last_serial = kept.last_serial if kept and is_known else 0
        for serial, kind, fields in self._recent:
            if serial > last_serial:
                self.send(kind, **fields, serial=serial)

    def send(self, kind: str, /, **fields: object) -> None:
        if self.connection is not None:
            self._emit(Text(self.connection, msgspec.json.encode({"type": kind, **fields})))

    def tell(self, kind: str, /, **fields: Any) -> None:
        """For what happens once, and must not be lost."""
        self._serial += 1
        self._recent.append((self._serial, kind, fields))
        self.send(kind, **fields, serial=self._serial)

    def show(self, kind: str, state: dict[str, Any], about: str = "", **extra: object) -> None:
        """For a state, which is sent when it has changed."""
        if self._shown.get((kind, about)) != state:
            self._shown[kind, about] = state
            self.send(kind, **state, **extra)

    def play(self, opus: bytes) -> None:
        if self.connection is not None:
            self._emit(Speech(self.connection, opus))
