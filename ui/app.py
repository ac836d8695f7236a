"""One process of the app: Qt and asyncio on one loop, its windows and clients, and a clean exit."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
from collections.abc import Awaitable, Callable, Iterator
from typing import TypeVar

import click
import platformdirs
from PySide6.QtCore import (
    QEvent,
    QMessageLogContext,
    QObject,
    QSocketNotifier,
    QtMsgType,
    qInstallMessageHandler,
)
from PySide6.QtWidgets import QApplication, QWidget
from shiboken6 import isValid

from mcclient import Client, Profile, ProfileError, Refused, connect
from mcclient.runtime.terminal import printable
from ui import theme
from ui.display import WITHOUT_WINDOW, require_display
from ui.event_loop import EventLoop, collecting_here
from ui.settings import Settings

W = TypeVar("W", bound=QWidget)


class App(QObject):
    """Owns windows and clients. On leaving `async with`: windows, then clients, then `exits`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.outbox = platformdirs.user_state_path("mcclient", appauthor=False) / "outbox"
        self.exits = contextlib.AsyncExitStack()
        self._windows: dict[QObject, asyncio.Event] = {}
        self._clients: dict[Client, contextlib.AsyncExitStack] = {}
        self._leaving: set[asyncio.Task[None]] = set()
        settings.changed.connect(self._dress)
        self._dress("theme")

    async def __aenter__(self) -> "App":
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self.exits:
            for window in tuple(self._windows):
                # A window with an unsent alert refuses the first time.
                if isinstance(window, QWidget) and not window.close():
                    window.close()
            self.settings.save()
            await asyncio.gather(*map(self.sign_out, tuple(self._clients)), *self._leaving)

    async def sign_in(
        self,
        profile: str | os.PathLike[str] | Profile,
        *,
        sound_card: bool = True,
        wait: bool = True,
    ) -> Client:
        stack = contextlib.AsyncExitStack()
        automatic = not self.settings.get("manual_answer", False)
        me = await stack.enter_async_context(
            connect(
                profile, sound_card=sound_card, wait=wait, auto_answer=automatic, outbox=self.outbox
            )
        )
        self._clients[me] = stack
        return me

    async def sign_out(self, me: Client) -> None:
        if stack := self._clients.pop(me, None):
            # Cut short, it would leave the sound engine's process behind.
            leaving = asyncio.create_task(stack.aclose())
            self._leaving.add(leaving)
            leaving.add_done_callback(self._leaving.discard)
            await asyncio.shield(leaving)

    def show(self, window: W) -> W:
        if window not in self._windows:
            self._windows[window] = asyncio.Event()
            window.installEventFilter(self)
        window.show()
        window.raise_()
        window.activateWindow()
        return window

    async def closed(self, window: QWidget) -> None:
        """Returns once a window given to `show` has been closed."""
        if event := self._windows.get(window):
            await event.wait()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close and watched in self._windows:
            # Held a little longer: the window has yet to handle this event itself.
            asyncio.get_running_loop().call_soon(self._forget, watched)
        return False

    def _forget(self, window: QObject) -> None:
        has_refused = isinstance(window, QWidget) and isValid(window) and window.isVisible()
        if not has_refused and (closed := self._windows.pop(window, None)):
            closed.set()

    def _dress(self, key: str) -> None:
        name = self.settings.get("theme", "dark")
        if key == "theme" and name in theme.THEMES and name != theme.current().name:
            theme.apply(name)


def run(main: Callable[[App], Awaitable[object]], settings: Settings | None = None) -> None:
    """Run until `main` returns. Ctrl-C and SIGTERM cancel it; mistakes raise `ClickException`."""
    require_display()
    application = _application()

    async def serve() -> None:
        async with App(settings or Settings.load()) as app:
            work = asyncio.ensure_future(main(app))
            with _stopping(work), contextlib.suppress(asyncio.CancelledError):
                await work

    with collecting_here(), EventLoop(application) as loop:
        asyncio.set_event_loop(loop)
        serving = loop.create_task(serve())
        serving.add_done_callback(lambda _: loop.stop())
        try:
            # The desktop's Quit closes the windows and stops the loop, before anyone signs out.
            while not serving.done():
                loop.run_forever()
            serving.result()
        except (Refused, ProfileError, OSError) as error:
            raise click.ClickException(printable(str(error))) from None
        finally:
            loop.run_until_complete(_end_stragglers())


async def _end_stragglers() -> None:
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=2)


def _application() -> QApplication:
    if isinstance(running := QApplication.instance(), QApplication):
        return running
    warnings: list[str] = []

    def hear(kind: QtMsgType, _: QMessageLogContext, text: str) -> None:
        warnings.append(text)
        if kind is QtMsgType.QtFatalMsg:
            # Qt is about to abort, and no exception can pass through it.
            cause = printable(warnings[0].strip().splitlines()[0]).rstrip(". ")
            click.echo(f"Error: No window can be opened: {cause}. {WITHOUT_WINDOW}", err=True)
            os._exit(1)

    qInstallMessageHandler(hear)
    application = QApplication(sys.argv[:1])
    qInstallMessageHandler(None)
    application.setApplicationName("mcclient")
    application.setQuitOnLastWindowClosed(False)
    theme.apply()
    application.setWindowIcon(theme.icon("radio-handheld", "accent"))
    return application


@contextlib.contextmanager
def _stopping(work: asyncio.Future[object]) -> Iterator[None]:
    """Signals cancel the work once. Afterwards they act as usual, so a stuck exit can be forced."""
    loop = asyncio.get_running_loop()

    def stop(*_: object) -> None:
        loop.call_soon_threadsafe(lambda: work.cancel() if asked.pop("first", False) else None)

    asked = {"first": True}
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [
        n for name in names if signal.getsignal(n := getattr(signal, name)) != signal.SIG_IGN
    ]
    # Python runs a handler only when it runs at all, so the signal must wake Qt's loop.
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        notifier = QSocketNotifier(reader.fileno(), QSocketNotifier.Type.Read)
        notifier.activated.connect(lambda: reader.recv(64))
        wakeup = signal.set_wakeup_fd(writer.fileno())
        before = {number: signal.signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
            signal.set_wakeup_fd(wakeup)
            notifier.setEnabled(False)
