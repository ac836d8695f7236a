"""The process behind the demo: it runs the servers and the simulated units, and clears up.

It ends when its standard input closes, so it also clears up after a window that was killed.
"""

import asyncio
import contextlib
import gc
import io
import os
import shutil
import signal
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from mcclient.protocol.refusal import Refused
from mcclient.runtime.stdin import detach_stdin
from ui.demo import backend_messages
from ui.demo.fleet import CITY, COUNTY, DISPATCHER
from ui.demo.servers import Server, ServerError

if TYPE_CHECKING:
    from ui.demo.simulation import Simulation

_OPEN_FILES = 4096


def _send(message: backend_messages.FromBackend) -> None:
    with contextlib.suppress(OSError):  # The window has gone, and our input is about to end.
        os.write(1, backend_messages.encode(message))


def _report_failure(opening: asyncio.Task[None]) -> None:
    if not opening.cancelled() and (error := opening.exception()):
        is_worded = isinstance(error, ServerError)
        _send(
            backend_messages.Failed(str(error) if is_worded else f"The demo cannot start: {error}")
        )


class _Backend:
    def __init__(self, folder: Path, host: str) -> None:
        self._city, self._county = Server(CITY, folder, host), Server(COUNTY, folder)
        self._threads = ThreadPoolExecutor(4)
        self._simulation: Simulation | None = None
        self._is_shown = asyncio.Event()

    def run(self) -> None:
        try:
            # Started first, so that it proceeds while this process loads the library.
            asyncio.run(self._serve(self._threads.submit(self._open_city)))
        finally:
            list(self._threads.map(Server.stop, (self._city, self._county)))
            self._threads.shutdown()

    def _open_city(self) -> None:
        city = self._city
        city.create()
        users = self._threads.submit(city.add_users)
        city.run()
        users.result()
        _send(backend_messages.Ready(str(city.profiles / f"{DISPATCHER}.mcprofile")))

    def _open_county(self) -> None:
        city, county = self._city, self._county
        city_card = self._threads.submit(city.write_card)
        county.create()
        county.write_card()
        users = self._threads.submit(county.add_users)
        city_card.result()
        county.trust(city)
        county.run()
        city.trust(county)
        users.result()

    async def _serve(self, city: Future[None]) -> None:
        loop = asyncio.get_running_loop()
        lines: asyncio.Queue[bytes] = asyncio.Queue()

        def read() -> None:
            with contextlib.suppress(RuntimeError), io.FileIO(detach_stdin()) as stdin:
                for line in stdin:
                    loop.call_soon_threadsafe(lines.put_nowait, line)
                loop.call_soon_threadsafe(lines.put_nowait, b"")

        threading.Thread(target=read, daemon=True).start()
        with contextlib.suppress(NotImplementedError):
            for number in (signal.SIGINT, signal.SIGTERM):
                loop.add_signal_handler(number, lines.put_nowait, b"")
        opening = asyncio.create_task(self._open(city))
        opening.add_done_callback(_report_failure)
        try:
            while line := await lines.get():
                await self._handle(msgspec.json.decode(line, type=backend_messages.ToBackend))
        finally:
            opening.cancel()
            await asyncio.wait([opening])
            if self._simulation:
                await self._simulation.close()

    async def _open(self, city: Future[None]) -> None:
        await asyncio.sleep(0.01)  # Time to notice a window that has already given up.
        from ui.demo.simulation import Simulation
        from ui.demo.streets import Streets

        self._simulation = simulation = Simulation(Streets())
        await asyncio.wrap_future(city)
        await simulation.add(CITY, self._city.profiles)
        gc.freeze()
        gc.enable()
        await self._is_shown.wait()
        try:
            await asyncio.wrap_future(self._threads.submit(self._open_county))
            await simulation.add(COUNTY, self._county.profiles)
        except (ServerError, OSError) as error:
            _send(backend_messages.Declined(f"{error} The demo goes on without the county."))

    async def _handle(self, message: backend_messages.ToBackend) -> None:
        simulation = self._simulation
        if isinstance(message, backend_messages.Shown):
            self._is_shown.set()
            return
        try:
            if simulation is None:
                raise Refused("starting", "The simulated units are still starting.")
            match message:
                case backend_messages.RaiseEmergency():
                    await simulation.raise_emergency(message.user, message.near)
                case backend_messages.Lend():
                    unit = await simulation.lend(message.user, message.near)
                    at, alias = unit.vehicle.position, unit.spec.alias
                    _send(backend_messages.Lent(unit.id, str(unit.profile), at, unit.status, alias))
                case backend_messages.TakeBack():
                    simulation.spawn(simulation.take_back(message.user))
        except Refused as refused:
            _send(backend_messages.Declined(refused.text))


def _allow_many_sockets() -> None:
    """Each unit has two, and macOS starts a program with room for 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            wanted = _OPEN_FILES if hard < 0 else min(hard, _OPEN_FILES)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def main(folder: Path, host: str) -> None:
    gc.disable()  # Until the city is signed in: nearly all that is made by then lasts.
    try:
        _allow_many_sockets()
        _Backend(folder, host).run()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
