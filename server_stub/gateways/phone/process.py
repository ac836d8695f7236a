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

log = logging.getLogger(__name__)


class _Gateway:
    def __init__(self, settings: GatewaySettings, writer: asyncio.StreamWriter) -> None:
        self._settings = settings
        self._writer = writer
        self._clients: dict[int, PhoneClient] = {}
        self._running: set[asyncio.Task[None]] = set()
        self._events: list[Event] = []

    def apply(self, command: Command) -> None:
        if isinstance(command, Open):
            client = self._clients[command.phone] = PhoneClient(command, self._settings, self._emit)
            task = asyncio.create_task(client.run())
            self._running.add(task)
            task.add_done_callback(self._running.discard)
        elif isinstance(command, Close):
            self._clients.pop(command.phone).close()
        else:
            self._clients[command.phone].put(
                command.json.decode() if isinstance(command, Text) else command.opus
            )

    async def close(self) -> None:
        for client in self._clients.values():
            client.close()
        if self._running:
            await asyncio.wait(self._running, timeout=_PARTING_S)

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
