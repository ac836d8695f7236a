"""Putting a server together from its parts, and keeping it going."""

import asyncio
import contextlib
import gc
import logging
import time
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import Any

from aiohttp import web

from mcclient.criteria import labels_used
from mcclient.protocol.refusal import Refused
from mcclient.protocol.transport import SIGNALLING_PATH
from mcclient.runtime.elapsed import elapsed_s
from server_stub.certificates.browser import BrowserCertificate
from server_stub.config.errors import SetupError
from server_stub.config.settings import Settings
from server_stub.gateways.push.host import PushHost
from server_stub.http.files import FileRoutes
from server_stub.http.health import Health
from server_stub.http.metrics import Monitoring
from server_stub.http.partner_files import FileProxy
from server_stub.http.phone.push import PushRoutes
from server_stub.http.phone.routes import PhoneRoutes
from server_stub.media import interface as media
from server_stub.media.supervisor import MediaSupervisor
from server_stub.network.auth import Authenticator, refusals_as_json
from server_stub.network.listener import Listener, port_error
from server_stub.network.tls import ListeningContexts
from server_stub.operating_system import (
    allow_many_connections,
    keep_pages_small,
    new_loop,
    stop_request,
)
from server_stub.partner.links import PartnerLinks
from server_stub.rules.assembly import Rules
from server_stub.rules.base.clock import Clock
from server_stub.rules.directory.labels import Labels
from server_stub.signalling.connections import Connections
from server_stub.signalling.gc_policy import YOUNG_INTERVAL_S, GcPolicy
from server_stub.signalling.queries import Queries
from server_stub.signalling.runner import Runner
from server_stub.signalling.store_writer import StoreWriter
from server_stub.signalling.trace import SignallingTrace
from server_stub.store.folder import ServerFolder
from server_stub.store.recordings import Recordings
from server_stub.store.store import Store

log = logging.getLogger(__name__)

_COMMANDS_POLL_S = 0.1
_SWEEP_S = 2.0
_TIDY_S = 60.0
_RETENTION_S = 3600.0


class Server:
    def __init__(
        self,
        folder: ServerFolder,
        certificate: BrowserCertificate,
        trace: Path | None,
        closing: contextlib.AsyncExitStack,
    ) -> None:
        settings = folder.settings
        self._folder, self._trace, self._closing = folder, trace, closing
        self._certificate = certificate
        tls = ListeningContexts(folder, lambda: certificate.context)
        self._listener = Listener(
            settings.listen, settings.port, tls.at, settings.limits.unsigned_connections
        )
        closing.callback(self._listener.close)
        self._store = store = closing.enter_context(contextlib.closing(Store(folder)))
        self._recordings = recordings = Recordings(folder.recordings_path, settings.retention)
        closing.callback(recordings.close)

        clock = Clock()
        clock.set(time.time(), elapsed_s())
        self._rules = rules = Rules(settings, clock, store.account, _read_labels(settings, store))
        outbox, directory, groups = rules.outbox, rules.directory, rules.groups
        store_writer = StoreWriter(store, recordings, directory.name_of)
        self._runner = runner = Runner(clock, outbox, store_writer, self._open_trace())
        store_writer.on_change = lambda notice: runner.run(
            outbox.broadcast, directory.monitors, notice
        )

        def write_now() -> asyncio.Future[str | None]:
            runner.flush()
            return store_writer.write()

        self._engine = MediaSupervisor(settings.listen, settings.port, self._take_media_event)
        authenticator = Authenticator(store, self._listener)
        self._connections = connections = Connections(
            settings,
            outbox,
            rules.presence,
            rules.router,
            runner,
            store,
            store_writer,
            authenticator,
            Queries(folder, clock, store, directory, write_now),
        )
        self._partners = PartnerLinks(folder, rules.partners, runner, self._listener, tls.pinned)
        self._pushes = pushes = PushHost(
            folder, store, lambda users: runner.run(rules.waker.set_subscribers, users)
        )
        runner.wake = pushes.wake
        self._monitoring = Monitoring(
            folder.metrics_token,
            groups,
            directory,
            runner,
            store_writer,
            connections,
            certificate,
            pushes,
        )
        self._health = Health(self._listener, store, store_writer, self._engine)
        proxy = FileProxy(self._partners.partnerships, self._listener)
        files = FileRoutes(folder, groups, authenticator, store, recordings, proxy)
        self._phones = PhoneRoutes(folder, store, self._listener)
        self._app = web.Application(middlewares=[refusals_as_json])
        self._app.add_routes(
            [
                web.get(SIGNALLING_PATH, self._connections.serve),
                *self._partners.routes(),
                *files.routes(),
                *PushRoutes(pushes, authenticator).routes(),
                *self._phones.routes(),
                *self._monitoring.routes(),
                *self._health.routes(),
            ]
        )

    async def start(self) -> None:
        await self._start_engine()
        self._closing.push_async_callback(self._engine.close)
        self._runner.send_media = self._engine.send
        self._store.on_registrations = self._follow_commands
        self._follow_commands()
        self._health.is_restored = self._runner.run(self._rules.restore, self._store.saved_groups())
        site = web.AppRunner(self._app, access_log=None, shutdown_timeout=1.0)
        await site.setup()
        self._closing.push_async_callback(site.cleanup)
        self._closing.push_async_callback(self._phones.close)
        self._closing.push_async_callback(self._partners.close)
        self._closing.callback(self._connections.close)
        self._closing.callback(self._runner.close)
        self._closing.callback(self._runner.run, self._rules.groups.save_all)
        self._closing.push_async_callback(self._runner.finish_storing)
        assert site.server
        self._keep_running(self._listener.serve(site.server))
        self._keep_running(self._pushes.run())
        self._every(_COMMANDS_POLL_S, self._follow_store)
        self._every(_SWEEP_S, self._listener.sweep)
        connections, gc_policy = self._connections, GcPolicy()
        self._every(YOUNG_INTERVAL_S, gc_policy.collect_young)
        people = self._rules.directory.people
        self._every(_SWEEP_S, lambda: gc_policy.review(len(people), connections.count_unfreed()))
        self._every(_TIDY_S, self._listener.forget_closed)
        self._every(_SWEEP_S, connections.check_alive)
        self._every(_COMMANDS_POLL_S, self._follow_problems)
        self._every(_RETENTION_S, self._expire)
        self._keep_running(self._engine.keep_running(self._use_new_engine))
        self._say_ready()

    def _say_ready(self) -> None:
        settings = self._folder.settings
        state = "ready" if self._health.is_restored else "not ready, with groups missing"
        print(f"{state}: {settings.system} on {settings.listen}, port {settings.port}", flush=True)
        self._health.note_media()

    def _use_new_engine(self) -> None:
        """Every media key went with the old one. Nobody has to sign in again for new ones."""
        self._partners.link_afresh()
        self._runner.run(self._connections.renew_paths)
        self._runner.run(self._rules.reopen_calls)
        self._runner.flush()
        with contextlib.suppress(OSError):  # Whoever waited for the first may have gone.
            self._say_ready()

    async def _start_engine(self) -> None:
        address, port = self._folder.settings.listen, self._folder.settings.port
        try:
            await self._engine.start(self._trace)
        except OSError as error:
            raise port_error(error, address, port, "UDP") from None

    def _open_trace(self) -> SignallingTrace | None:
        if self._trace is None:
            return None
        trace = SignallingTrace(self._trace.with_name(f"{self._trace.name}.jsonl"))
        self._closing.callback(trace.close)
        return trace

    def _keep_running(self, work: Coroutine[Any, Any, None]) -> None:
        def note_end(task: asyncio.Task[None]) -> None:
            # The task is kept, so asyncio itself would never say.
            if not task.cancelled() and (error := task.exception()):
                log.error("A part of the server has stopped.", exc_info=error)

        task = asyncio.create_task(work)
        task.add_done_callback(note_end)
        self._closing.callback(task.cancel)

    def _every(self, interval_s: float, chore: Callable[[], Awaitable[None] | None]) -> None:
        async def repeat() -> None:
            while True:
                try:
                    if work := chore():
                        await work
                except Refused as refused:
                    log.warning("Upkeep was put off. %s", refused)
                except Exception:
                    log.exception("Upkeep failed")
                await asyncio.sleep(interval_s)

        self._keep_running(repeat())

    def _take_media_event(self, event: media.Event) -> None:
        self._health.note_media()
        match event:
            case media.Tunnelled():
                if queue := self._runner.send_queues.get(event.peer):
                    queue.put_packet(event.packet)
            case media.Counters():
                self._monitoring.media = event
            case _:
                self._runner.run(self._rules.calls.media_event, event)

    async def _follow_store(self) -> None:
        for text in self._store.take_damage():
            self._runner.run(self._rules.problems.note, text)
        await self._store.refresh()

    def _follow_problems(self) -> None:
        problems = self._rules.problems
        found = {"certificate": self._certificate.problems, "push": self._pushes.problems}
        for source, texts in found.items():
            if texts != problems.of(source):
                self._runner.run(problems.replace, source, texts)

    def _follow_commands(self) -> None:
        self._connections.review_accounts()
        self._runner.run(self._rules.presence.review_accounts, self._store.registrations.accounts)
        self._pushes.review_accounts()
        self._partners.review(self._store.registrations.partners)

    async def _expire(self) -> None:
        self._recordings.expire()
        await self._store.expire(self._rules.groups.free_ids)


def run(folder: ServerFolder, *, trace: Path | None = None, exit_with_stdin: bool = False) -> None:
    """Returns after a clean stop. Raises `SetupError` if the server cannot start."""
    with folder.lock(), asyncio.Runner(loop_factory=new_loop) as runner:
        allow_many_connections()
        keep_pages_small()
        gc.freeze()  # The imported modules are most of what a full collection would search.
        runner.run(_serve(folder, trace, exit_with_stdin))


async def _serve(folder: ServerFolder, trace: Path | None, exit_with_stdin: bool) -> None:
    stop = asyncio.create_task(stop_request(exit_with_stdin).wait())
    certificate = BrowserCertificate(folder)
    async with contextlib.AsyncExitStack() as closing:
        closing.callback(asyncio.create_task(certificate.keep_fresh()).cancel)
        await Server(folder, certificate, trace, closing).start()
        await stop
    log.info("Stopped.")


def _read_labels(settings: Settings, store: Store) -> Labels:
    labels = Labels(store.saved_labels(), settings.policy, settings.limits)
    # A damaged label is no mistake in the settings, and must not keep the server down.
    if labels.policy and labels_used(labels.policy, labels.criteria).isdisjoint(labels.damaged):
        try:
            labels.expand(labels.policy)
        except Refused as refused:
            raise SetupError(f"The policy in server.toml cannot be used. {refused}") from None
    return labels
