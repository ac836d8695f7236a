"""One phone's way to the server: a TCP relay that can be cut, frozen, or made slow."""

import asyncio
import contextlib
import time

from tests.server_stub.gateways.phone import namespace

_PIECE_BYTES = 1400


class Reach:
    def __init__(self, system, *, bits_per_s=None, round_trip_s=0.0):
        assert namespace.is_inside()
        self._port, self._bits_per_s, self._round_trip_s = system.port, bits_per_s, round_trip_s
        self._is_cut, self._flowing = False, asyncio.Event()
        self._flowing.set()
        self._writers, self._tasks = set(), set()
        self._free_s = {"up": 0.0, "down": 0.0}
        self.bytes = {"up": 0, "down": 0}

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._accept, namespace.ADDRESS, 0)
        return self

    async def __aexit__(self, *_):
        self.cut()
        self._server.close()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def to(self, link):
        return link.replace(f":{self._port}/", f":{self._server.sockets[0].getsockname()[1]}/")

    def cut(self):
        """Both ends know at once."""
        self._is_cut = True
        self._flowing.set()
        for writer in self._writers:
            writer.transport.abort()

    def freeze(self):
        """Neither end knows, and what is sent from now until a cut is lost."""
        self._flowing.clear()

    def restore(self):
        self._is_cut = False

    async def _accept(self, reader, writer):
        self._tasks.add(asyncio.current_task())
        await asyncio.sleep(self._round_trip_s)  # TCP's own handshake.
        with contextlib.suppress(OSError), contextlib.closing(writer):
            if not self._is_cut:
                theirs, to_them = await asyncio.open_connection(namespace.ADDRESS, self._port)
                self._writers |= {writer, to_them}
                await asyncio.gather(
                    self._pass(reader, to_them, "up"), self._pass(theirs, writer, "down")
                )

    async def _pass(self, reader, writer, way):
        under_way = asyncio.Queue()

        async def deliver():
            while piece := await under_way.get():
                await asyncio.sleep(piece[0] - time.monotonic())
                await self._flowing.wait()
                if self._is_cut or writer.is_closing():
                    break
                writer.write(piece[1])
            writer.close()

        delivering = asyncio.create_task(deliver())
        with contextlib.suppress(OSError):
            while data := await reader.read(_PIECE_BYTES if self._bits_per_s else 1 << 16):
                self.bytes[way] += len(data)
                takes_s = 8 * len(data) / self._bits_per_s if self._bits_per_s else 0
                self._free_s[way] = max(self._free_s[way], time.monotonic()) + takes_s
                under_way.put_nowait((self._free_s[way] + self._round_trip_s / 2, data))
        under_way.put_nowait(None)
        await delivering
