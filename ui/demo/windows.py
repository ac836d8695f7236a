"""The demo's windows: the console with the demo's own actions, and field views."""

import asyncio
import contextlib
from collections.abc import Callable
from functools import partial

import click
from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from mcclient import Client
from mcclient.runtime.terminal import printable
from ui import theme
from ui.app import App
from ui.console.window import ConsoleWindow
from ui.demo import backend_messages
from ui.demo.backend_link import BackendLink
from ui.demo.echo_guard import EchoGuard
from ui.demo.fleet import CITY, COUNTY, INCIDENT
from ui.demo.tour import Tour
from ui.widgets.controls import literal

_VIEW = (INCIDENT[0] - 0.001, INCIDENT[1] + 0.002, 14.25)
_PAINT_CHECKS = 30
_SIMULATED = {f"sip:{spec.user}@{each.system}" for each in (CITY, COUNTY) for spec in each.units}


class DemoWindows(QObject):
    console: ConsoleWindow
    tour: Tour

    def __init__(self, app: App, backend: BackendLink, *, tour: bool) -> None:
        super().__init__()
        self._app = app
        self._backend = backend
        self._opens_with_tour = tour
        self._echo_guard = EchoGuard()
        self.fields: dict[str, QWidget] = {}

    async def run(self) -> None:
        """Until the console is closed."""
        self._app.outbox = self._backend.folder / "outbox"
        messages = self._backend.listen()
        first = await anext(messages)
        if not isinstance(first, backend_messages.Ready):
            raise _fatal(first)
        self._open_console(await self._app.sign_in(first.profile))

        async def follow() -> None:
            async for message in messages:
                if isinstance(message, backend_messages.Lent):
                    self.console.link.run(self._run_field_view(message))
                elif isinstance(message, backend_messages.Declined):
                    self.console.link.tell(message.text)
                elif isinstance(message, backend_messages.Failed):
                    raise _fatal(message)

        tasks = [asyncio.create_task(each) for each in (follow(), self._app.closed(self.console))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()

    def raise_emergency(self, user: str | None = None) -> None:
        self._backend.send(backend_messages.RaiseEmergency(user, self.console.map.camera.centre))

    def open_field_view(self, user: str | None = None) -> None:
        if window := self.fields.get(user or next(iter(self.fields), "")):
            self._app.show(window)
        else:
            self._backend.send(backend_messages.Lend(user, self.console.map.camera.centre))

    def _open_console(self, me: Client) -> None:
        self._app.settings.set(f"console.view.{CITY.system}", list(_VIEW))
        console = self.console = ConsoleWindow(me, self._app.settings)
        console.talk.use_sample_clips(True)
        console.setWindowState(Qt.WindowState.WindowMaximized)
        self._echo_guard.add(console.link)
        self.tour = Tour(console, self.raise_emergency)
        console.link.exits.callback(self.tour.stop)
        for text, icon, keys, act in (
            (self.tr("Tour"), "school-outline", "Ctrl+Shift+T", self.tour.start),
            (
                self.tr("Simulate an emergency"),
                "alarm-light-outline",
                "Ctrl+Shift+E",
                lambda: self.raise_emergency(self._selected()),
            ),
            (
                self.tr("Field view"),
                "radio-handheld",
                "Ctrl+Shift+F",
                lambda: self.open_field_view(self._selected()),
            ),
        ):
            action = self._action(console, text, icon, act)
            action.setShortcut(QKeySequence(keys))
            action.setToolTip(f"{text} ({keys})")
            console.addAction(action)
            console.add_toolbar_action(action)
        console.unit_menu_opening.connect(self._extend_menu)
        self._app.show(console)
        if self._opens_with_tour:
            self.tour.start()
        console.link.run(self._tell_once_painted())

    async def _tell_once_painted(self) -> None:
        for _ in range(_PAINT_CHECKS):
            if self.console.map.settled and self.console.link.me.units:
                break
            await asyncio.sleep(0.1)
        self._backend.send(backend_messages.Shown())

    def _action(self, parent: QObject, text: str, icon: str, act: Callable[[], object]) -> QAction:
        action = QAction(theme.icon(icon), literal(text), parent)
        action.setAutoRepeat(False)
        action.triggered.connect(lambda: act())
        return action

    def _selected(self) -> str | None:
        chosen = self.console.state.selection & _SIMULATED
        return next(iter(chosen)) if len(chosen) == 1 else None

    def _extend_menu(self, menu: QMenu, user: str) -> None:
        if user in _SIMULATED:
            menu.addSeparator()
            for text, icon, act in (
                (self.tr("Open its field view"), "radio-handheld", self.open_field_view),
                (self.tr("Simulate an emergency"), "alarm-light-outline", self.raise_emergency),
            ):
                menu.addAction(self._action(menu, text, icon, partial(act, user)))

    async def _run_field_view(self, lent: backend_messages.Lent) -> None:
        """The user is this unit for as long as its field view is open."""
        from ui.field.window import FieldWindow  # Not needed for the first picture.

        async with contextlib.AsyncExitStack() as afterwards:
            afterwards.callback(self._backend.send, backend_messages.TakeBack(lent.user))
            me = await self._app.sign_in(lent.profile)
            afterwards.push_async_callback(self._app.sign_out, me)
            await me.report_location(*lent.at, fixed=True)
            await me.set_status(lent.status)
            if lent.alias:
                await me.activate_alias(lent.alias)
            window = self.fields[me.id] = FieldWindow(me, self._app.settings)
            afterwards.callback(window.deleteLater)
            afterwards.callback(self.fields.pop, me.id)
            window.talk.use_sample_clips(True)
            self._echo_guard.add(window.link)
            await self._app.closed(self._app.show(window))


def _fatal(message: backend_messages.FromBackend) -> click.ClickException:
    return click.ClickException(
        printable(message.text if isinstance(message, backend_messages.Failed) else str(message))
    )
