"""Positions from gpsd, over its JSON protocol."""

import asyncio
import os
from contextlib import closing, suppress

import msgspec

from mcclient.position.point import TrackPoint, reading
from mcclient.position.source import PositionSource

PORT = 2947

_WATCH = b'?WATCH={"enable":true,"json":true};\n'


class _Report(msgspec.Struct):
    """The members that matter here, of any class of report."""

    kind: str = msgspec.field(name="class")
    mode: int = 0
    time: str | None = None
    lat: float | None = None
    lon: float | None = None
    eph: float | None = None
    speed: float | None = None
    track: float | None = None
    activated: str | int | None = None
    devices: list[object] | None = None


class Gpsd(PositionSource):
    def __init__(self, host: str, port: int) -> None:
        super().__init__("gpsd")
        self._host, self._port = host, port
        self._last: tuple[str | None, bool] | None = None

    async def _run(self) -> None:
        address = f"{self._host}:{self._port}"
        while True:
            try:
                await self._listen()
                self._report(False, f"gpsd at {address} has stopped; trying again")
            except TimeoutError:
                self._report(False, f"gpsd at {address} does not answer; trying again")
            except OSError as error:
                code = error.errno or 0
                cause = os.strerror(code) if code > 0 else error.strerror or "no connection"
                self._report(False, f"Cannot reach gpsd at {address} ({cause}); trying again")
            except ValueError:
                self._report(False, f"There is no gpsd at {address}; trying again")
            await asyncio.sleep(self.retry_s)

    async def _listen(self) -> None:
        async with asyncio.timeout(self.silence_s):
            reader, writer = await asyncio.open_connection(self._host, self._port)
        with closing(writer):
            writer.write(_WATCH)
            asked = False
            while True:
                try:
                    async with asyncio.timeout(self.silence_s):
                        line = await reader.readline()
                except TimeoutError:
                    # gpsd is rightly silent without a receiver, but it always answers this.
                    if asked:
                        raise
                    writer.write(b"?DEVICES;\n")
                    asked = True
                    continue
                if not line:
                    return
                asked = False
                with suppress(msgspec.DecodeError):
                    self._take(msgspec.json.decode(line, type=_Report))

    def _take(self, report: _Report) -> None:
        if report.devices == [] or (report.kind == "DEVICE" and report.activated == 0):
            self._report(False, "gpsd has no receiver: check that it is plugged in")
        lat, lon = report.lat, report.lon
        if report.kind != "TPV" or report.mode < 2 or lat is None or lon is None:
            return
        # gpsd repeats a moment as its sentences come in. Only one that adds the speed is news.
        moment = report.time, report.speed is not None
        repeated = report.time is not None and self._last in (moment, (report.time, True))
        if repeated or abs(lat) > 90 or abs(lon) > 180:
            return
        self._last = moment
        speed_kmh, heading_deg = reading(report.speed, 3.6), reading(report.track, most=360)
        self._deliver(TrackPoint(lat, lon, None, reading(report.eph), speed_kmh, heading_deg))
