"""Putting a server together from its parts, and keeping it going."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from aiohttp import web

from mcclient.protocol.refusal import Refused
from mcclient.protocol.transport import SIGNALLING_PATH
from server_stub.config.errors import SetupError
from server_stub.config.folder import ServerFolder
from server_stub.http.files import FileRoutes
from server_stub.http.metrics import Monitoring
from server_stub.http.phone.routes import PhoneRoutes
from server_stub.media import interface as media
from server_stub.media.host import MediaHost, start_engine
from server_stub.network.auth import Authenticator, refusals_as_json
from server_stub.network.listener import Listener, port_error
from server_stub.network.tls import listening_context
from server_stub.operating_system import (
    allow_many_connections,
    keep_pages_small,
    new_loop,
    stop_request,
)
from server_stub.partner.links import PartnerLinks
from server_stub.rules.context import Context
from server_stub.rules.directory.labels import Labels, expand_criteria, parse_criteria
from server_stub.rules.directory.users import Directory
from server_stub.rules.router import Router
from server_stub.signalling.connections import Connections
from server_stub.signalling.gc_policy import YOUNG_INTERVAL_S, GcPolicy
from server_stub.signalling.queries import Queries
from server_stub.signalling.runner import Runner
from server_stub.signalling.trace import SignallingTrace
from server_stub.store.accounts import Accounts
from server_stub.store.database import explain, take_charge
from server_stub.store.files import FileStore
from server_stub.store.groups import GroupStore
from server_stub.store.labels import LabelStore
from server_stub.store.recordings import Recordings
from server_stub.store.retention import expire_records
from server_stub.store.write_queue import WriteQueue

log = logging.getLogger(__name__)

_COMMANDS_POLL_S = 0.1
_SWEEP_S = 2.0
_TIDY_S = 60.0
_RETENTION_S = 3600.0


class Server:
    def __init__(
        self, folder: ServerFolder, trace: Path | None, closing: contextlib.AsyncExitStack
    ) -> None:
        settings = folder.settings
        self._folder, self._trace, self._closing = folder, trace, closing
        tls = listening_context(folder)
        self._door = Listener(
            settings.listen, settings.port, tls, settings.limits.unsigned_connections
        )
        closing.callback(self._door.close)
        self._db = db = closing.enter_context(contextlib.closing(folder.connect()))
        take_charge(db)
        self._data_version = self._read_data_version()
        self._accounts, self._groups = Accounts(db), GroupStore(db)
        self._files = FileStore(db, folder.files_path)
        self._recordings = Recordings(folder.recordings_path, settings.retention)
        closing.callback(self._recordings.close)

        labels = LabelStore(db)
        directory = Directory(settings, self._accounts.get)
        context = Context(settings, directory, Labels(labels.all(), labels.keep), self._groups)
        _check_policy(context)
        _check_emergency_label(context)
        self._pump = pump = Runner(context, WriteQueue(db), self._recordings, self._open_trace())
        self._controller = Router(context)

        gate = Authenticator(self._accounts, self._door)
        self._users = Connections(
            self._controller, pump, gate, Queries(folder, db, directory, pump)
        )
        self._partners = PartnerLinks(folder, db, self._controller, pump, self._door, tls)
        self._monitoring = Monitoring(folder.metrics_token, context, pump, self._users)
        files = FileRoutes(context, gate, self._files, self._recordings, self._partners.files)
        self._phones = PhoneRoutes(folder, db, self._door)
        self._app = web.Application(middlewares=[refusals_as_json])
        self._app.add_routes(
            [
                web.get(SIGNALLING_PATH, self._users.serve),
                *self._partners.routes(),
                *files.routes(),
                *self._phones.routes(),
                *self._monitoring.routes(),
            ]
        )

    async def start(self) -> MediaHost:
        engine = await self._start_engine()
        self._closing.push_async_callback(engine.close)
        self._pump.send_media = engine.send
        self._partners.review()
        self._pump.run(self._controller.restore, self._groups.running())
        runner = web.AppRunner(self._app, access_log=None, shutdown_timeout=1.0)
        await runner.setup()
        self._closing.push_async_callback(runner.cleanup)
        self._closing.push_async_callback(self._phones.close)
        self._closing.push_async_callback(self._partners.close)
        self._closing.callback(self._users.close)
        self._closing.callback(self._pump.close)
        assert runner.server
        self._keep_running(self._door.serve(runner.server))
        self._every(_COMMANDS_POLL_S, self._follow_commands)
        self._every(_SWEEP_S, self._door.sweep)
        users, collector = self._users, GcPolicy()
        self._every(YOUNG_INTERVAL_S, collector.collect_young)
        self._every(_SWEEP_S, lambda: collector.review(len(users.links), users.closed))
        self._every(_TIDY_S, self._door.forget_closed)
        self._every(_SWEEP_S, users.check_pulses)
        self._every(_RETENTION_S, self._expire)
        return engine

    async def _start_engine(self) -> MediaHost:
        address, port = self._folder.settings.listen, self._folder.settings.port
        try:
            return await start_engine(address, port, self._take_media_event, trace=self._trace)
        except OSError as error:
            raise port_error(error, address, port, "UDP") from None

    def _open_trace(self) -> SignallingTrace | None:
        if self._trace is None:
            return None
        trace = SignallingTrace(self._trace.with_name(f"{self._trace.name}.jsonl"))
        self._closing.callback(trace.close)
        return trace

    def _keep_running(self, work: Coroutine[Any, Any, None]) -> None:
        self._closing.callback(asyncio.create_task(work).cancel)

    def _every(self, interval_s: float, chore: Callable[[], None]) -> None:
        async def repeat() -> None:
            while True:
                try:
                    chore()
                except sqlite3.Error as error:
                    log.warning("Upkeep was put off. %s", explain(error))
                except Exception:
                    log.exception("Upkeep failed")
                await asyncio.sleep(interval_s)

        self._keep_running(repeat())

    def _take_media_event(self, event: media.Event) -> None:
        match event:
            case media.Tunnelled():
                if outlet := self._pump.outlets.get(event.peer):
                    outlet.put_packet(event.packet)
            case media.Counters():
                self._monitoring.media = event
            case _:
                self._pump.run(self._controller.media_event, event)

    def _read_data_version(self) -> int:
        return int(self._db.execute("PRAGMA data_version").fetchone()[0])

    def _follow_commands(self) -> None:
        if (version := self._read_data_version()) != self._data_version:
            self._users.review_accounts(self._accounts)
            self._partners.review()
            self._data_version = version

    def _expire(self) -> None:
        self._recordings.expire()
        expire_records(self._db, self._files, self._folder.settings.retention, time.time())


def run(folder: ServerFolder, *, trace: Path | None = None, exit_with_stdin: bool = False) -> None:
    """Returns after a clean stop. Raises `SetupError` if the server cannot start."""
    with folder.lock(), asyncio.Runner(loop_factory=new_loop) as runner:
        allow_many_connections()
        keep_pages_small()
        runner.run(_serve(folder, trace, exit_with_stdin))


async def _serve(folder: ServerFolder, trace: Path | None, exit_with_stdin: bool) -> None:
    stop = asyncio.create_task(stop_request(exit_with_stdin).wait())
    settings = folder.settings
    while not stop.done():
        async with contextlib.AsyncExitStack() as closing:
            engine = await Server(folder, trace, closing).start()
            print(
                f"ready: {settings.system} on {settings.listen}, port {settings.port}", flush=True
            )
            failure = asyncio.create_task(engine.wait_failed())
            await asyncio.wait([stop, failure], return_when=asyncio.FIRST_COMPLETED)
            failure.cancel()
        if not stop.done():
            # Every media key went with it, and signing in again is what makes new ones.
            log.error("The media engine ended or hung. The server is starting afresh.")
    log.info("Stopped.")


def _check_policy(context: Context) -> None:
    if policy := context.settings.policy:
        try:
            expand_criteria(parse_criteria(policy), context.labels.criteria)
        except Refused as refused:
            raise SetupError(f"The policy in server.toml cannot be used. {refused}") from None


def _check_emergency_label(context: Context) -> None:
    """No reason to stay down: labels are saved from the console of a running server."""
    name = context.settings.emergency_label
    if name.casefold() not in context.labels.criteria:
        log.error(
            "The emergency button will not work until a dispatcher saves the label “%s”, "
            "which server.toml gives as emergency_label.",
            name,
        )
