"""Positions from a receiver that sends NMEA over a serial port."""

import asyncio
import errno
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import serial

from mcclient.position.nmea import NmeaReader
from mcclient.position.source import PositionSource

_USUAL_BAUD_RATES = (4800, 9600, 38400, 115200, 19200, 57600)
_READ_S = 0.2
_MOST_LINE_BYTES = 4096
_CAUSES = {
    errno.ENOENT: "it is not plugged in",
    errno.EACCES: "permission denied; on Linux, join the dialout group",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}


class SerialReceiver(PositionSource):
    """With no baud rate given, the usual ones are tried in turn."""

    listen_s = 3.0
    """How long to wait for a first sentence at each rate."""

    def __init__(self, device: str, baud: int | None) -> None:
        super().__init__(device)
        self._rates = (baud,) if baud else _USUAL_BAUD_RATES

    async def _run(self) -> None:
        rates = itertools.cycle(self._rates)
        baud = next(rates)
        while True:
            try:
                if not await self._listen(baud):
                    baud = next(rates)
                self._report(False, f"{self.name} sends no NMEA sentences; still listening")
            except (OSError, ValueError) as error:
                cause = _CAUSES.get(getattr(error, "errno", 0), "it is unplugged or not a receiver")
                self._report(False, f"Cannot read {self.name} ({cause}); trying again")
                await asyncio.sleep(self.retry_s)

    async def _listen(self, baud: int) -> bool:
        """Read until the sentences stop. False if there never were any."""
        port = serial.Serial(baudrate=baud, timeout=_READ_S, exclusive=True)
        port.port = self.name
        loop = asyncio.get_running_loop()
        # Windows cannot wait on a serial port in the event loop. With a single thread, closing
        # waits its turn behind a read that is under way.
        thread = ThreadPoolExecutor(1, "serial-receiver")
        reader, unfinished = NmeaReader(prompt=True), b""
        try:
            await loop.run_in_executor(thread, port.open)
            deadline = time.monotonic() + self.listen_s
            while time.monotonic() < deadline:
                data = await loop.run_in_executor(thread, port.read, _MOST_LINE_BYTES)
                *lines, unfinished = (unfinished + data).replace(b"\r", b"\n").split(b"\n")
                unfinished = unfinished[-_MOST_LINE_BYTES:]
                heard = reader.sentences
                points = [point for line in lines for point in reader.feed(line.decode("latin-1"))]
                # A pause on the line ends the moment, for receivers that send no RMC.
                for point in points if data else reader.flush():
                    self._deliver(point)
                if reader.sentences > heard:
                    deadline = time.monotonic() + self.silence_s
                    if not self.status.ok:
                        self._report(False, f"No position from {self.name}: waiting for a fix")
            return reader.sentences > 0
        finally:
            closed = loop.run_in_executor(thread, port.close)
            thread.shutdown(wait=False)
            await asyncio.shield(closed)
