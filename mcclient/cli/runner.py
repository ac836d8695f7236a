"""One run of a command: sign in, do the verb, stay for as long as asked, and sign out."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from mcclient import Refused, ServiceState, connect, events
from mcclient.audio.interface import DeviceState, SoundCardChanged
from mcclient.cli import recorder as keeping
from mcclient.cli import repl
from mcclient.cli.command import Verb
from mcclient.cli.event_printer import Reporter
from mcclient.cli.output import Output
from mcclient.cli.signed_in import Seat
from mcclient.internal import sound_of
from mcclient.position import Source, open_source
from mcclient.runtime.interrupt import INTERRUPTED_STATUS, INTERRUPTED_TEXT

_FIRST_FIX_S = 2.0


@dataclass(frozen=True)
class Plan:
    """The options that are about the sitting rather than the verb."""

    profile: str
    as_json: bool
    at: tuple[float, float] | None
    position: str | None
    my_status: str | None
    my_aliases: tuple[str, ...]
    trace: str | None
    stay_s: float | None = None
    save: Path | None = None
    download: Path | None = None
    manual: bool = False
    sound_card: bool | None = None
    keep: bool = False
    units: bool = False


def sit(plan: Plan, action: Verb, params: dict[str, Any]) -> None:
    if plan.at and plan.position:
        raise click.UsageError("Give --at or --position, not both.")
    try:
        source = open_source(plan.position) if plan.position else None
    except ValueError as error:
        raise click.ClickException(f"--position: {error}") from None
    raise click.exceptions.Exit(asyncio.run(_Sitting(plan, action, params, source).run()))


class _Sitting:
    _seat: Seat

    def __init__(
        self, plan: Plan, action: Verb, params: dict[str, Any], source: Source | None
    ) -> None:
        self._plan = plan
        self._action = action
        self._params = params
        self._source = source
        name = action.name
        self._has_calls = name in ("call", "join", "listen")
        lingers = name == "watch" or (self._has_calls and not params.get("say"))
        self._stays = lingers or plan.stay_s is not None
        self._script = repl.read_script() if self._stays else None
        self._is_done = False
        self._link: events.ConnectionChanged | None = None
        self._missing_devices: set[str] = set()

    async def run(self) -> int:
        plan, name, stop = self._plan, self._action.name, asyncio.Event()
        # Where signals cannot be taken, as on Windows, Ctrl-C cancels this task instead.
        with contextlib.suppress(NotImplementedError, RuntimeError):
            for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGINT)):
                if signal.getsignal(number) is not signal.SIG_IGN:
                    asyncio.get_running_loop().add_signal_handler(number, stop.set)
        listens = self._stays and self._has_calls
        async with connect(
            plan.profile,
            sound_card=listens if plan.sound_card is None else plan.sound_card,
            auto_answer=self._stays and name != "watch" and not plan.manual,
            wait=False,
            trace=plan.trace,
        ) as me:
            seat = self._seat = Seat(me, Output(plan.as_json, stop.set), stop)
            reporter = Reporter(me, seat.out, groups=name == "watch", units=plan.units)
            is_chatty = self._stays or name in ("call", "join", "alert")

            def report(event: events.Event) -> None:
                if plan.as_json or not self._is_fatal(event):  # That is said once, as the error.
                    reporter(event)

            me.subscribe(self._take)
            stop_reporting = me.subscribe(report) if is_chatty else None
            sound = sound_of(me)
            sound.subscribe(lambda _: self._report_card(sound.card))
            self._report_card(sound.card)
            recorder = keeping.Recorder(seat, plan.save) if plan.save else None
            try:
                await _first(self._work(), stop.wait())
                if self._link and self._link.final:
                    raise Refused(self._link.reason, self._link.text)
            except Refused as refused:
                seat.tell_programs(refused)
                raise
            finally:
                await seat.close()
                await self._hang_up()
                if recorder:
                    recorder.close()
                if stop_reporting:
                    stop_reporting()
        if not self._is_done:
            seat.out.note(INTERRUPTED_TEXT)
            return INTERRUPTED_STATUS
        return int(seat.has_failed and not repl.is_terminal())

    def _is_fatal(self, event: events.Event) -> bool:
        """Only an alert waits for a server that was out of reach from the start."""
        if not isinstance(event, events.ConnectionChanged) or event.connected:
            return False
        return event.final or not (self._seat.me.server or self._action.name == "alert")

    async def _work(self) -> None:
        seat, plan, me = self._seat, self._plan, self._seat.me
        await me.until(lambda: self._link)
        assert self._link and self._action.callback
        if not self._link.connected and self._action.name != "alert":
            raise Refused(self._link.reason, self._link.text)
        await self._appear()
        if plan.units:
            await me.watch_units()
        service = await self._action.callback(seat, **self._params)
        self._is_done = True
        if not self._stays:
            return
        if repl.is_terminal():
            seat.out.note("Enter starts and stops talking; `help` lists commands; Ctrl-C ends.")
        seat.spawn(repl.obey(seat, self._script))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(plan.stay_s):
                await me.until(lambda: service and service.state is ServiceState.LEFT)

    async def _appear(self) -> None:
        """Say who and where this user is. Nothing here may hold up an emergency."""
        seat, plan, me = self._seat, self._plan, self._seat.me
        if self._action.name == "alert":
            introduction = seat.attempt(self._introduce())
            await introduction if me.connected else seat.spawn(introduction)
        else:
            await self._introduce()
        if plan.at:
            await me.report_location(*plan.at, fixed=True)
        if self._source:
            first_fix = asyncio.Event()
            seat.spawn(self._follow(self._source, first_fix))
            await _first(first_fix.wait(), asyncio.sleep(_FIRST_FIX_S))

    async def _introduce(self) -> None:
        me = self._seat.me
        await me.until(lambda: me.connected)
        for alias in reversed(self._plan.my_aliases):
            await me.activate_alias(alias)
        if self._plan.my_status is not None:
            await me.set_status(self._plan.my_status)

    async def _follow(self, source: Source, first_fix: asyncio.Event) -> None:
        me, out = self._seat.me, self._seat.out
        source.on_status = lambda now: out.event("position", now.text, ok=now.ok, text=now.text)
        async for fix in source:
            me.report_fix(replace(fix, time_s=me.now_s()))
            first_fix.set()

    async def _hang_up(self) -> None:
        """A dispatcher's call would otherwise stay open with nobody to end it."""
        seat = self._seat
        for call in seat.own_calls:
            if call.state is not ServiceState.LEFT and not self._plan.keep:
                await seat.attempt(call.release())
        for service in [each for group in seat.visited for each in seat.held(group)]:
            if service.initiator != seat.me.id:
                await service.leave()

    def _take(self, event: events.Event) -> None:
        seat, folder = self._seat, self._plan.download
        match event:
            case events.ConnectionChanged():
                self._link = event
                if event.final:
                    seat.stop.set()
            case events.MessageReceived() if folder and event.message.file:
                if event.message.sender != seat.me.id:
                    seat.spawn(keeping.download(seat, event.message, folder))
            case events.BurstChanged() if event.burst.warning and not event.burst.is_released:
                warning = event.burst.warning
                seat.out.event("notice", warning.text, reason=warning.reason, text=warning.text)

    def _report_card(self, card: SoundCardChanged | None) -> None:
        if card:
            gone = (DeviceState.ABSENT, DeviceState.LOST)
            now = {each.text for each in (card.microphone, card.loudspeaker) if each.state in gone}
            for text in sorted(now - self._missing_devices):
                self._seat.out.event("notice", text, reason="sound_card", text=text)
            self._missing_devices = now


async def _first(*works: Coroutine[Any, Any, object]) -> None:
    """Run until one ends, and raise what that raised."""
    tasks = [asyncio.create_task(work) for work in works]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
