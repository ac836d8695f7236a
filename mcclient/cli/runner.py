"""One run of a command: sign in, carry it out, stay for as long as asked, and sign out."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from mcclient import Alert, Refused, Service, ServiceState, connect, events
from mcclient.audio.interface import DeviceState, SoundCardChanged
from mcclient.cli import repl
from mcclient.cli.command import Command
from mcclient.cli.event_printer import EventPrinter
from mcclient.cli.output import Output
from mcclient.cli.recorder import Recorder, download
from mcclient.cli.signed_in import SignedIn
from mcclient.internal import late_speech_delivered, sound_of
from mcclient.position import PositionSource, open_source
from mcclient.runtime.interrupt import INTERRUPTED_STATUS, INTERRUPTED_TEXT

_LATE_SPEECH_S = 10.0
_FIRST_FIX_S = 2.0


@dataclass(frozen=True)
class RunOptions:
    """The options that are about the run as a whole, whatever its command."""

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


def run(options: RunOptions, command: Command, params: dict[str, Any]) -> None:
    if options.at and options.position:
        raise click.UsageError("Give --at or --position, not both.")
    try:
        source = open_source(options.position) if options.position else None
    except ValueError as error:
        raise click.ClickException(f"--position: {error}") from None
    raise click.exceptions.Exit(asyncio.run(_Runner(options, command, params, source).run()))


class _Runner:
    _signed_in: SignedIn

    def __init__(
        self,
        options: RunOptions,
        command: Command,
        params: dict[str, Any],
        source: PositionSource | None,
    ) -> None:
        self._options = options
        self._command = command
        self._params = params
        self._source = source
        name = command.name
        self._has_calls = name in ("call", "join", "listen")
        stays_by_default = name == "watch" or (self._has_calls and not params.get("say"))
        self._stays = stays_by_default or options.stay_s is not None
        self._script = repl.read_script() if self._stays else None
        self._is_done = False
        self._connection: events.ConnectionChanged | None = None
        self._missing_devices: set[str] = set()

    async def run(self) -> int:
        options, name, stop = self._options, self._command.name, asyncio.Event()
        # Where signals cannot be taken, as on Windows, Ctrl-C cancels this task instead.
        with contextlib.suppress(NotImplementedError, RuntimeError):
            for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGINT)):
                if signal.getsignal(number) is not signal.SIG_IGN:
                    asyncio.get_running_loop().add_signal_handler(number, stop.set)
        listens = self._stays and self._has_calls
        async with connect(
            options.profile,
            sound_card=listens if options.sound_card is None else options.sound_card,
            auto_answer=self._stays and name != "watch" and not options.manual,
            wait=False,
            trace=options.trace,
        ) as me:
            signed_in = self._signed_in = SignedIn(me, Output(options.as_json, stop.set), stop)
            printer = EventPrinter(me, signed_in.out, groups=name == "watch", units=options.units)
            prints_events = self._stays or name in ("call", "join", "alert")

            def report(event: events.Event) -> None:
                if options.as_json or not self._is_fatal(event):  # That is said once, as the error.
                    printer(event)

            me.subscribe(self._on_event)
            stop_printing = me.subscribe(report) if prints_events else None
            sound = sound_of(me)
            sound.subscribe(lambda _: self._report_devices(sound.card))
            self._report_devices(sound.card)
            recorder = Recorder(signed_in, options.save) if options.save else None
            try:
                await _first(self._work(), stop.wait())
                if self._connection and self._connection.final:
                    raise Refused(self._connection.reason, self._connection.text)
            except Refused as refused:
                signed_in.tell_programs(refused)
                raise
            finally:
                await signed_in.close()
                await self._hang_up()
                if recorder:
                    recorder.close()
                if stop_printing:
                    stop_printing()
        if not self._is_done:
            signed_in.out.note(INTERRUPTED_TEXT)
            return INTERRUPTED_STATUS
        return int(signed_in.has_failed and not repl.is_terminal())

    def _is_fatal(self, event: events.Event) -> bool:
        """Only an alert waits for a server that was out of reach from the start."""
        if not isinstance(event, events.ConnectionChanged) or event.connected:
            return False
        return event.final or not (self._signed_in.me.server or self._command.name == "alert")

    async def _work(self) -> None:
        signed_in, options, me = self._signed_in, self._options, self._signed_in.me
        await me.until(lambda: self._connection)
        assert self._connection and self._command.callback
        if not self._connection.connected and self._command.name != "alert":
            raise Refused(self._connection.reason, self._connection.text)
        await self._report_presence()
        if options.units:
            await me.watch_units()
        service = await self._command.callback(signed_in, **self._params)
        self._is_done = True
        if not self._stays:
            return
        if repl.is_terminal():
            signed_in.out.note(
                "Enter starts and stops talking; `help` lists commands; Ctrl-C ends."
            )
        signed_in.spawn(repl.run_lines(signed_in, self._script))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(options.stay_s):
                await me.until(lambda: service and _has_ended(service))

    async def _report_presence(self) -> None:
        """Say who and where this user is. Nothing here may hold up an emergency."""
        signed_in, options, me = self._signed_in, self._options, self._signed_in.me
        if self._command.name == "alert":
            introduction = signed_in.attempt(self._introduce())
            await introduction if me.connected else signed_in.spawn(introduction)
        else:
            await self._introduce()
        if options.at:
            await me.report_location(*options.at, fixed=True)
        if self._source:
            first_fix = asyncio.Event()
            signed_in.spawn(self._follow(self._source, first_fix))
            await _first(first_fix.wait(), asyncio.sleep(_FIRST_FIX_S))

    async def _introduce(self) -> None:
        me = self._signed_in.me
        await me.until(lambda: me.connected)
        for alias in reversed(self._options.my_aliases):
            await me.activate_alias(alias)
        if self._options.my_status is not None:
            await me.set_status(self._options.my_status)

    async def _follow(self, source: PositionSource, first_fix: asyncio.Event) -> None:
        me, out = self._signed_in.me, self._signed_in.out
        source.on_status = lambda now: out.event("position", now.text, ok=now.ok, text=now.text)
        async for fix in source:
            me.report_fix(replace(fix, time_s=me.now_s()))
            first_fix.set()

    async def _hang_up(self) -> None:
        """A dispatcher's call would otherwise stay open with nobody to end it."""
        signed_in = self._signed_in
        try:
            async with asyncio.timeout(_LATE_SPEECH_S):
                await late_speech_delivered(signed_in.me)
        except TimeoutError:
            text = "What you said while cut off was not delivered."
            signed_in.out.event("notice", text, reason="speech_undelivered", text=text)
        for call in signed_in.own_calls:
            if call.state is not ServiceState.LEFT and not self._options.keep:
                await signed_in.attempt(call.release())
        for service in [each for group in signed_in.visited for each in signed_in.held(group)]:
            if service.initiator != signed_in.me.id:
                await service.leave()

    def _on_event(self, event: events.Event) -> None:
        signed_in, folder = self._signed_in, self._options.download
        match event:
            case events.ConnectionChanged():
                self._connection = event
                if event.final:
                    signed_in.stop.set()
            case events.MessageReceived() if folder and event.message.file:
                if event.message.sender != signed_in.me.id:
                    signed_in.spawn(download(signed_in, event.message, folder))
            case events.BurstChanged() if event.burst.warning and not event.burst.is_released:
                warning = event.burst.warning
                signed_in.out.event(
                    "notice", warning.text, reason=warning.reason, text=warning.text
                )

    def _report_devices(self, devices: SoundCardChanged | None) -> None:
        if devices:
            gone = (DeviceState.ABSENT, DeviceState.LOST)
            now = {
                each.text
                for each in (devices.microphone, devices.loudspeaker)
                if each.state in gone
            }
            for text in sorted(now - self._missing_devices):
                self._signed_in.out.event("notice", text, reason="sound_card", text=text)
            self._missing_devices = now


def _has_ended(service: Service) -> bool:
    if isinstance(service, Alert) and service.successor:
        return _has_ended(service.successor)
    return service.state is ServiceState.LEFT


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
