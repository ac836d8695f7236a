"""The gateway's own process: one client for each phone that signalling hands over."""

import asyncio
import contextlib
import gc
import logging
import socket

from mcclient.runtime.child_link import Started, Unframer, connect_to_parent, frame
from server_stub.gateways.phone.client import PhoneClient
from server_stub.gateways.phone.interface import Close, Command, Event, GatewaySettings, Open, Text
from server_stub.operating_system import new_loop

_PARTING_S = 1.0
_KEPT_PER_USER = 2
"""Clients with no page. Two, so that an old phone's return does not cost the new one its own."""

log = logging.getLogger(__name__)


class _Gateway:
    def __init__(self, settings: GatewaySettings, writer: asyncio.StreamWriter) -> None:
        self._settings = settings
        self._writer = writer
        self._clients: dict[int, PhoneClient] = {}
        """By connection."""
        self._kept: dict[str, dict[tuple[str, str], PhoneClient]] = {}
        """By user, and then by token and sign-in. The latest to connect comes last."""
        self._running: dict[asyncio.Task[None], PhoneClient] = {}
        self._events: list[Event] = []

    def apply(self, command: Command) -> None:
        if isinstance(command, Open):
            client = self._client_for(command)
            # An earlier connection may still seem alive, and nothing more of it must count.
            self._clients = {n: each for n, each in self._clients.items() if each is not client}
            self._clients[command.phone] = client
            client.put(command)
        elif command.phone not in self._clients:
            return
        elif isinstance(command, Close):
            self._clients.pop(command.phone).put(command)
        else:
            self._clients[command.phone].put(
                command.json.decode() if isinstance(command, Text) else command.opus
            )

    async def close(self) -> None:
        for client in self._running.values():
            client.put(None)
        if self._running:
            await asyncio.wait(self._running, timeout=_PARTING_S)

    def _client_for(self, opening: Open) -> PhoneClient:
        if not (opening.kept and opening.sign_in):
            return self._start(opening)
        key, earlier = (opening.token, opening.sign_in.id), self._kept.get(opening.user, {})
        kept = self._kept[opening.user] = {k: c for k, c in earlier.items() if not c.has_ended}
        client = kept[key] = kept.pop(key) if key in kept else self._start(opening)
        for spare in [c for c in kept.values() if c not in self._clients.values()][
            :-_KEPT_PER_USER
        ]:
            spare.put(None)
        return client

    def _start(self, opening: Open) -> PhoneClient:
        client = PhoneClient(opening, self._settings, self._emit)
        task = asyncio.create_task(client.run())
        self._running[task] = client
        task.add_done_callback(lambda done: self._forget(opening.user, done))
        return client

    def _forget(self, user: str, task: asyncio.Task[None]) -> None:
        del self._running[task]
        if all(each.has_ended for each in self._kept.get(user, {}).values()):
            self._kept.pop(user, None)

    def _emit(self, event: Event) -> None:
        if not self._events:
            asyncio.get_running_loop().call_soon(self._flush)
        self._events.append(event)

    def _flush(self) -> None:
        events, self._events = self._events, []
        if not self._writer.is_closing():
            self._writer.write(frame(events))


async def _serve(link: socket.socket, settings: GatewaySettings) -> None:
    reader, writer = await asyncio.open_connection(sock=link)
    gateway, unframer = _Gateway(settings, writer), Unframer[Command](Command)
    writer.write(frame([Started()]))
    with contextlib.suppress(ConnectionError):
        while data := await reader.read(1 << 16):
            for command in unframer.feed(data):
                gateway.apply(command)
    writer.close()
    await gateway.close()


def main() -> None:
    link, settings = connect_to_parent(GatewaySettings)
    logging.basicConfig(format="%(asctime)s phone gateway: %(message)s")
    gc.freeze()
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(_serve(link, settings))


if __name__ == "__main__":
    main()
