"""From a profile, or from none, to the right window."""

import asyncio
from pathlib import Path

from PySide6.QtCore import QCoreApplication
from PySide6.QtWidgets import QWidget

from mcclient import Client, ProfileError, Refused, Right, events
from mcclient.internal import connect_before_labels
from ui.app import App
from ui.field.window import FieldWindow
from ui.welcome import Welcome


class Launcher:
    def __init__(self, profile: Path | None, field: bool = False) -> None:
        self._given, self._field = profile, field
        self.wants_demo = False
        self._attempt: asyncio.Task[None] | None = None

    async def main(self, app: App) -> None:
        """Returns when the last window closes, or the demo is asked for."""
        self._app = app
        self._outcome: asyncio.Future[QWidget | None] = asyncio.get_running_loop().create_future()
        self.welcome = Welcome(app.settings.get("last_profile", ""))
        self.welcome.profile_chosen.connect(self._try)
        self.welcome.demo_chosen.connect(self._leave_for_demo)
        self.welcome.closed.connect(lambda: self._settle(None))
        if self._given:
            self._try(self._given)
        else:
            app.show(self.welcome)
        try:
            window = await self._outcome
        finally:
            self.welcome.close()
            if self._attempt:
                self._attempt.cancel()
                await asyncio.wait([self._attempt])
        if window:
            await app.closed(window)

    def _settle(self, window: QWidget | None) -> None:
        if not self._outcome.done():
            self._outcome.set_result(window)

    def _leave_for_demo(self) -> None:
        self.wants_demo = True
        self._settle(None)

    def _try(self, profile: Path) -> None:
        if self._attempt:
            self._attempt.cancel()
        self._attempt = asyncio.create_task(self._open(profile))

    async def _open(self, profile: Path) -> None:
        app, me = self._app, None
        self.welcome.say(QCoreApplication.translate("Launcher", "Signing in…"))
        try:
            me = await app.sign_in(profile, wait=False)
            connect_before_labels(me)
            await self._await_rights(me)
            app.settings.set("last_profile", str(profile.absolute()))
            self._settle(app.show(self._window_for(me)))
        except (Refused, ProfileError, OSError) as error:
            if self.welcome.isVisible():
                self.welcome.say(str(error), "warning")
            elif not self._outcome.done():
                self._outcome.set_exception(error)
        except Exception as error:
            self._outcome.set_exception(error)
        finally:
            if me and not self._outcome.done():
                await app.sign_out(me)

    async def _await_rights(self, me: Client) -> None:
        """A known field user does not wait for the server: the emergency button works offline."""
        is_field = self._field or self._app.settings.get(f"view.{me.id}", "") == "field"
        slow = asyncio.get_running_loop().call_later(2, self._app.show, self.welcome)
        try:
            async for event in me.events():
                if not isinstance(event, events.ConnectionChanged):
                    continue
                if event.final:
                    raise Refused(event.reason, event.text)
                if event.connected or is_field:
                    return
                text = QCoreApplication.translate("Launcher", "{} Trying again…")
                self._app.show(self.welcome).say(text.format(event.text), "warning")
        finally:
            slow.cancel()

    def _window_for(self, me: Client) -> QWidget:
        settings, is_dispatcher = self._app.settings, me.may(Right.LOCATE)
        if me.server:
            settings.set(f"view.{me.id}", "console" if is_dispatcher else "field")
        if is_dispatcher and not self._field:
            # Late, since a field user need not wait for the console to load.
            from ui.console.window import ConsoleWindow

            return ConsoleWindow(me, settings)
        return FieldWindow(me, settings)
