"""All the simulated units, and how they react to calls, messages and alerts."""

import asyncio
import contextlib
import logging
import random
import time
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from mcclient import Alert, Call, Cause, Group, Message, Refused, events
from ui.demo import phrases
from ui.demo.fleet import SystemSpec
from ui.demo.simulated_call import SimulatedCall
from ui.demo.simulated_unit import SimulatedUnit
from ui.demo.streets import Streets

_TICK_S = 0.25
_RESPONDERS = 3
_SIGNING_IN_AT_ONCE = 25

log = logging.getLogger(__name__)


class Simulation:
    def __init__(self, streets: Streets) -> None:
        self._streets = streets
        self._rng = random.Random()
        self.units: dict[str, SimulatedUnit] = {}
        self._calls: dict[str, SimulatedCall] = {}
        self._responders: dict[str, list[SimulatedUnit]] = {}
        self._answered: dict[str, int] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self.spawn(self._drive())

    async def add(self, system_spec: SystemSpec, profiles: Path) -> None:
        """Returns once all its units are signed in."""
        turns = asyncio.Semaphore(_SIGNING_IN_AT_ONCE)

        async def sign_in(unit: SimulatedUnit) -> None:
            async with turns:
                self.units[unit.id] = unit
                await unit.sign_in(self._hear)

        await asyncio.gather(
            *(
                sign_in(
                    SimulatedUnit(
                        spec, system_spec, self._streets, profiles / f"{spec.user}.mcprofile"
                    )
                )
                for spec in system_spec.units
            )
        )

    async def raise_emergency(self, user: str | None, near: tuple[float, float]) -> None:
        """As `user`, or else as the fire crew nearest to a place."""
        unit = self._choose(user, near, "fire")
        assert unit.me
        if unit.status == phrases.IN_DISTRESS:
            raise Refused("busy", f"{unit.spec.name} already has an emergency.")
        await unit.halt(phrases.IN_DISTRESS)
        await unit.me.raise_alert(info=phrases.DISTRESS[unit.spec.role], location=unit.me.fix)

    async def lend(self, user: str | None, near: tuple[float, float]) -> SimulatedUnit:
        """Sign a unit out, so that a person can play it."""
        unit = self._choose(user, near, None)
        unit.vehicle.stop()
        await unit.sign_out()
        return unit

    async def take_back(self, user: str) -> None:
        unit = self.units[user]
        await unit.stand_down()
        await unit.sign_in(self._hear)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*(unit.sign_out() for unit in self.units.values()))

    def spawn(self, work: Coroutine[Any, Any, object]) -> None:
        async def attempt() -> None:
            try:
                with contextlib.suppress(Refused):  # The group may have ended meanwhile.
                    await work
            except Exception:
                log.exception("A simulated unit failed.")

        task = asyncio.create_task(attempt())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())

    def _choose(
        self, user: str | None, near: tuple[float, float], role: str | None
    ) -> SimulatedUnit:
        free = [unit for unit in self.units.values() if unit.me and unit.me.connected]
        if user:
            free = [unit for unit in free if unit.id == user]
        else:
            free = [c for c in free if c.status != phrases.IN_DISTRESS and c.is_of_city]
            free = [unit for unit in free if role in (None, unit.spec.role)]
        if not free:
            raise Refused("no_unit", "That needs a unit that is being simulated just now.")
        return min(free, key=lambda unit: unit.vehicle.distance_m(*near))

    async def _drive(self) -> None:
        last_s = time.monotonic()
        while True:
            await asyncio.sleep(_TICK_S)
            now_s = time.monotonic()
            for unit in self.units.values():
                unit.tick(min(now_s - last_s, 5.0))  # The computer may have slept.
            last_s = now_s

    def _hear(self, unit: SimulatedUnit, event: events.Event) -> None:
        match event:
            case events.FloorChanged():
                if simulated := self._calls.get(event.call.group_id):
                    simulated.floor_changed(event.talker)
            case events.Joined(service=Call() as call):
                if call.group_id not in self._calls:
                    self._calls[call.group_id] = SimulatedCall(self.units, self._rng)
                    self.spawn(self._run_call(call.group_id))
                self._calls[call.group_id].join(unit, call)
            case events.Left(service=Call() as call):
                if simulated := self._calls.get(call.group_id):
                    simulated.members.pop(unit, None)
            case events.Joined(service=Alert() as alert) if alert.initiator != unit.id:
                self.spawn(self._answer_alert(unit, alert))
            case events.Left(service=Alert() as alert, cause=Cause.ENDED):
                own = [unit] if alert.initiator == unit.id else []
                for each in (*own, *self._responders.pop(alert.group_id, ())):
                    self.spawn(each.stand_down())
            case events.MessageReceived() if event.message.sender != unit.id:
                self.spawn(self._read(unit, event.group, event.message))

    async def _run_call(self, group_id: str) -> None:
        try:
            await self._calls[group_id].run()
        finally:
            simulated = self._calls.pop(group_id)
        for unit in simulated.engaged:
            if unit.status == phrases.ON_SCENE:
                await unit.stand_down()

    async def _answer_alert(self, unit: SimulatedUnit, alert: Alert) -> None:
        """The nearest acknowledge first, and the first few of them drive there."""
        where = alert.location
        distance_m = unit.vehicle.distance_m(where.lat, where.lon) if where else 0.0
        await asyncio.sleep(1 + min(distance_m / 250, 8) + self._rng.random())
        if alert.cause is not None:
            return
        await alert.acknowledge()
        responders = self._responders.setdefault(alert.group_id, [])
        if where and len(responders) < _RESPONDERS and unit.status == phrases.AVAILABLE:
            responders.append(unit)
            await unit.respond(where.lat, where.lon)

    async def _read(self, unit: SimulatedUnit, group: Group, message: Message) -> None:
        """Everyone reads it, and the quickest replies, if a person wrote it."""
        await asyncio.sleep(self._rng.uniform(1, 4))
        me, sender = unit.me, self.units.get(message.sender)
        service = me and (me.calls.get(group.id) or me.data_sessions.get(group.id))
        if not service:
            return
        service.mark_read()
        if (sender and sender.me) or message.number <= self._answered.get(group.id, 0):
            return
        self._answered[group.id] = message.number
        status = unit.status
        if message.pin and status != phrases.IN_DISTRESS:
            status = phrases.EN_ROUTE
            self.spawn(unit.respond(message.pin.lat, message.pin.lon))
            if simulated := self._calls.get(group.id):
                simulated.engaged.add(unit)
        await service.send_text(phrases.reply(status, message.file is not None, self._rng))
