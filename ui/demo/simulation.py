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
from ui.demo.fleet import Company
from ui.demo.radio import Radio
from ui.demo.simulated_unit import Crew
from ui.demo.streets import Streets

_TICK_S = 0.25
_RESPONDERS = 3
_SIGNING_IN_AT_ONCE = 25

log = logging.getLogger(__name__)


class Simulation:
    def __init__(self, streets: Streets) -> None:
        self._streets = streets
        self._dice = random.Random()
        self.crews: dict[str, Crew] = {}
        self._radios: dict[str, Radio] = {}
        self._responders: dict[str, list[Crew]] = {}
        self._answered: dict[str, int] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self.spawn(self._drive())

    async def add(self, company: Company, profiles: Path) -> None:
        """Returns once all its units are signed in."""
        turns = asyncio.Semaphore(_SIGNING_IN_AT_ONCE)

        async def sign_in(crew: Crew) -> None:
            async with turns:
                self.crews[crew.id] = crew
                await crew.sign_in(self._hear)

        await asyncio.gather(
            *(
                sign_in(Crew(part, company, self._streets, profiles / f"{part.user}.mcprofile"))
                for part in company.parts
            )
        )

    async def raise_emergency(self, user: str | None, near: tuple[float, float]) -> None:
        """As `user`, or else as the fire crew nearest to a place."""
        crew = self._choose(user, near, "fire")
        assert crew.me
        if crew.status == phrases.IN_DISTRESS:
            raise Refused("busy", f"{crew.part.name} already has an emergency.")
        await crew.halt(phrases.IN_DISTRESS)
        await crew.me.raise_alert(info=phrases.DISTRESS[crew.part.role], location=crew.me.fix)

    async def lend(self, user: str | None, near: tuple[float, float]) -> Crew:
        """Sign a unit out, so that a person can play it."""
        crew = self._choose(user, near, None)
        crew.vehicle.stop()
        await crew.sign_out()
        return crew

    async def take_back(self, user: str) -> None:
        crew = self.crews[user]
        await crew.stand_down()
        await crew.sign_in(self._hear)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*(crew.sign_out() for crew in self.crews.values()))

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

    def _choose(self, user: str | None, near: tuple[float, float], role: str | None) -> Crew:
        free = [crew for crew in self.crews.values() if crew.me and crew.me.connected]
        if user:
            free = [crew for crew in free if crew.id == user]
        else:
            free = [c for c in free if c.status != phrases.IN_DISTRESS and c.is_of_city]
            free = [crew for crew in free if role in (None, crew.part.role)]
        if not free:
            raise Refused("no_unit", "That needs a unit that is being simulated just now.")
        return min(free, key=lambda crew: crew.vehicle.distance_m(*near))

    async def _drive(self) -> None:
        last_s = time.monotonic()
        while True:
            await asyncio.sleep(_TICK_S)
            now_s = time.monotonic()
            for crew in self.crews.values():
                crew.tick(min(now_s - last_s, 5.0))  # The computer may have slept.
            last_s = now_s

    def _hear(self, crew: Crew, event: events.Event) -> None:
        match event:
            case events.FloorChanged():
                if radio := self._radios.get(event.call.group_id):
                    radio.floor_changed(event.talker)
            case events.Joined(service=Call() as call):
                if call.group_id not in self._radios:
                    self._radios[call.group_id] = Radio(self.crews, self._dice)
                    self.spawn(self._run_radio(call.group_id))
                self._radios[call.group_id].join(crew, call)
            case events.Left(service=Call() as call):
                if radio := self._radios.get(call.group_id):
                    radio.members.pop(crew, None)
            case events.Joined(service=Alert() as alert) if alert.initiator != crew.id:
                self.spawn(self._heed(crew, alert))
            case events.Left(service=Alert() as alert, cause=Cause.ENDED):
                own = [crew] if alert.initiator == crew.id else []
                for each in (*own, *self._responders.pop(alert.group_id, ())):
                    self.spawn(each.stand_down())
            case events.MessageReceived() if event.message.sender != crew.id:
                self.spawn(self._read(crew, event.group, event.message))

    async def _run_radio(self, group_id: str) -> None:
        try:
            await self._radios[group_id].run()
        finally:
            radio = self._radios.pop(group_id)
        for crew in radio.engaged:
            if crew.status == phrases.ON_SCENE:
                await crew.stand_down()

    async def _heed(self, crew: Crew, alert: Alert) -> None:
        """The nearest acknowledge first, and the first few of them drive there."""
        where = alert.location
        distance_m = crew.vehicle.distance_m(where.lat, where.lon) if where else 0.0
        await asyncio.sleep(1 + min(distance_m / 250, 8) + self._dice.random())
        if alert.cause is not None:
            return
        await alert.acknowledge()
        responders = self._responders.setdefault(alert.group_id, [])
        if where and len(responders) < _RESPONDERS and crew.status == phrases.AVAILABLE:
            responders.append(crew)
            await crew.respond(where.lat, where.lon)

    async def _read(self, crew: Crew, group: Group, message: Message) -> None:
        """Everyone reads it, and the quickest replies, if a person wrote it."""
        await asyncio.sleep(self._dice.uniform(1, 4))
        me, sender = crew.me, self.crews.get(message.sender)
        service = me and (me.calls.get(group.id) or me.data_sessions.get(group.id))
        if not service:
            return
        service.mark_read()
        if (sender and sender.me) or message.number <= self._answered.get(group.id, 0):
            return
        self._answered[group.id] = message.number
        status = crew.status
        if message.pin and status != phrases.IN_DISTRESS:
            status = phrases.EN_ROUTE
            self.spawn(crew.respond(message.pin.lat, message.pin.lon))
            if radio := self._radios.get(group.id):
                radio.engaged.add(crew)
        await service.send_text(phrases.reply(status, message.file is not None, self._dice))
