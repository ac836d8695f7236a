"""One simulated unit: a vehicle with an ordinary client in it."""

import asyncio
import contextlib
import functools
import random
import ssl
from collections.abc import Callable
from pathlib import Path

from mcclient import Client, Fix, Refused, connect, events
from mcclient.internal import use_tls
from ui.demo import phrases
from ui.demo.fleet import CITY, SystemSpec, UnitSpec
from ui.demo.streets import Streets, to_metres
from ui.demo.vehicle import Vehicle

_MOVING_REPORT_S = 2.0
_STANDING_REPORT_S = 20.0
_STANDING_SHARE = 0.2


@functools.cache
def _quick_tls() -> ssl.SSLContext:
    """Where a system prefers P-384, that would be a third of the demo's start.

    These connections never leave the computer, and their profiles pin the certificate.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_ecdh_curve("prime256v1")
    return context


class SimulatedUnit:
    def __init__(
        self, spec: UnitSpec, system_spec: SystemSpec, streets: Streets, profile: Path
    ) -> None:
        self.spec = spec
        self.id = f"sip:{spec.user}@{system_spec.system}"
        self.is_of_city = system_spec is CITY
        self.profile = profile
        self.me: Client | None = None
        """None while a person plays this unit."""
        self.has_arrived = False
        """And has not said so yet."""
        rng = random.Random(self.id)
        east_m, north_m = to_metres(*system_spec.centre)
        home = (
            east_m + rng.triangular(-1.9, 1.1, 0.2) * system_spec.spread_m,
            north_m + rng.triangular(-1.6, 1.6) * system_spec.spread_m,
        )
        self.vehicle = Vehicle(streets, home, rng)
        self.status = phrases.AVAILABLE
        if rng.random() < _STANDING_SHARE:
            self.status = rng.choice(phrases.STANDING_STATUSES)
            self.vehicle.stop()
        self._report_in_s = rng.random() * _MOVING_REPORT_S
        self._session = contextlib.AsyncExitStack()

    async def sign_in(self, hear: Callable[["SimulatedUnit", events.Event], None]) -> None:
        me = await self._session.enter_async_context(connect(self.profile, wait=False))
        use_tls(me, _quick_tls())
        self.me = me
        me.subscribe(lambda event: hear(self, event))
        self._report(me)
        await me.until(lambda: me.connected)
        await self.set_status(self.status)
        if self.spec.alias:
            with contextlib.suppress(Refused):
                await me.activate_alias(self.spec.alias)

    async def sign_out(self) -> None:
        self.me = None
        await self._session.aclose()

    async def set_status(self, status: str) -> None:
        self.status = status
        if self.me:
            with contextlib.suppress(Refused):
                await self.me.set_status(status)

    async def respond(self, lat: float, lon: float) -> None:
        self.vehicle.respond(lat, lon)
        self._report_in_s = 0.0
        await self.set_status(phrases.EN_ROUTE)
        while self.vehicle.is_responding:
            await asyncio.sleep(0.5)
        if self.status == phrases.EN_ROUTE:
            self.has_arrived = True
            await self.set_status(phrases.ON_SCENE)

    async def halt(self, status: str) -> None:
        self.vehicle.stop()
        if self.me:
            self._report(self.me)
        await self.set_status(status)

    async def stand_down(self) -> None:
        self.vehicle.patrol()
        self._report_in_s, self.has_arrived = 0.0, False
        await self.set_status(phrases.AVAILABLE)

    def tick(self, seconds: float) -> None:
        if self.me:
            self.vehicle.drive(seconds)
            self._report_in_s -= seconds
            if self._report_in_s <= 0:
                self._report(self.me)
                self._report_in_s = (
                    _MOVING_REPORT_S if self.vehicle.speed_kmh else _STANDING_REPORT_S
                )

    def _report(self, me: Client) -> None:
        vehicle = self.vehicle
        heading_deg = round(vehicle.heading_deg, 1) if vehicle.speed_kmh else None
        lat, lon = (round(each, 6) for each in vehicle.position)
        me.report_fix(Fix(lat, lon, me.now_s(), 5.0, round(vehicle.speed_kmh, 1), heading_deg))
