"""Puts the core's parts together, and hands each what the connection brings for it."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from mcclient import events
from mcclient.core.connection import Connection
from mcclient.core.decisions import Decisions
from mcclient.core.directory import Directory
from mcclient.core.event_bus import EventBus
from mcclient.core.group_edits import GroupEdits
from mcclient.core.invitations import Invitations
from mcclient.core.local_user import LocalUser
from mcclient.core.media_control import MediaControl
from mcclient.core.messaging import Messaging
from mcclient.core.notifications import Notifications
from mcclient.core.outbox import Outbox
from mcclient.core.outbox_file import OutboxFile
from mcclient.core.outbox_format import AlertEntry, Entry, MessageEntry
from mcclient.core.participation import Participation
from mcclient.core.player import Player
from mcclient.core.records import Record, ServiceState
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.core.speech_transfer import SpeechTransfer
from mcclient.core.start_requests import StartRequests
from mcclient.core.transmissions import Transmissions
from mcclient.core.unsent_alerts import UnsentAlerts
from mcclient.core.unsent_messages import UnsentMessages
from mcclient.media import interface as media
from mcclient.protocol.media import PathKeys
from mcclient.protocol.messages import session as flows
from mcclient.protocol.messages.base import PROTOCOL_VERSION, Message, Result
from mcclient.protocol.messages.services import Cause, Invitation, LeaveRequest, StartResponse
from mcclient.protocol.messages.transmissions import HeardNotify, TransmissionsNotify
from mcclient.protocol.profile import Profile
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right


class Session:
    """Only `Client` holds this. Every other class is given just the parts that it uses."""

    def __init__(
        self,
        profile: Profile,
        make_view: Callable[["Session", Record], object],
        *,
        sound_card: bool,
        auto_answer: bool,
        outbox_folder: Path | None,
    ) -> None:
        self._port = profile.port
        self._tasks: set[asyncio.Task[None]] = set()
        self.problem: Refused | None = None
        """Why there is no connection."""
        view_of = functools.partial(make_view, self)
        self.bus = bus = EventBus()
        self.user = user = LocalUser(profile, auto_answer=auto_answer)
        self.directory = Directory(bus.emit)
        self.connection = connection = Connection(profile, self)
        self.requests = requests = Requests(connection, user)
        self.registry = registry = Registry(bus.emit, view_of)
        self.edits = GroupEdits(user, requests, registry)
        self.transmissions = transmissions = Transmissions(
            user, self.directory, registry, requests, bus.emit, view_of
        )
        self.speech = speech = SpeechTransfer(user, requests, bus.emit, self.spawn)
        self.media = MediaControl(connection, transmissions, speech, bus.emit, view_of, sound_card)
        self.player = Player(self.media.audio, transmissions, speech, bus.emit, self.spawn)
        self.messaging = Messaging(user, connection, requests, bus, view_of)
        file = OutboxFile(outbox_folder, profile) if outbox_folder else None
        self.outbox = outbox = Outbox(file, bus.emit)
        spawn = self.spawn
        self.decisions = decisions = Decisions(connection, requests, outbox, bus, spawn)
        self.participation = participation = Participation(
            user, requests, registry, self.media, self.messaging, decisions, outbox, bus.emit
        )
        self.starts = StartRequests(user, requests, registry, participation, decisions)
        self.unsent_alerts = UnsentAlerts(
            user, connection, requests, registry, participation, decisions, outbox, bus, spawn
        )
        self.unsent_messages = UnsentMessages(
            user, connection, requests, registry, outbox, bus, spawn, view_of
        )
        self.invitations = Invitations(
            user, requests, registry, participation, decisions, self.unsent_alerts, bus.emit
        )
        self._notifications = Notifications(
            registry, participation, self.media, self.messaging, bus.emit
        )

    async def open(self) -> None:
        await self.outbox.open(self._restore)
        self.connection.start()

    async def close(self) -> None:
        try:
            await self.connection.close()
        finally:
            for task in self._tasks:
                task.cancel()
            self._finish("signed out", Refused("closed", "The client is closed."))
            await self.media.close()
            await self.outbox.close()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        async def run() -> None:
            with contextlib.suppress(Refused):  # What it waits for can no longer come.
                await work

        task = asyncio.create_task(run())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())  # If cancelled before its first step.
        return task

    # What the connection calls.

    def hello(self, sdp_offer: str) -> flows.Hello:
        for group in self.registry.groups.values():
            group.is_listed = False
        interrupted = tuple(
            flows.ActiveService(each.kind, each.group.id, each.group.messages.last_number)
            for each in self.registry.services()
            if each.state is ServiceState.INTERRUPTED
        )
        user = self.user
        own = user.position.report(), user.unit.aliases, user.unit.status
        return flows.Hello(PROTOCOL_VERSION, sdp_offer, *own, interrupted, sign_in=user.sign_in())

    def welcomed(self, welcome: flows.Welcome, host: str, keys: PathKeys) -> None:
        self.user.take_welcome(welcome)
        position = self.user.position
        if position.set_clock(welcome.time_s) and (fix := position.report()):
            # A server of the first release goes by the date, which was wrong in the greeting.
            self.connection.send(flows.LocationReport(fix))
        self.media.send(media.OpenPath(host, self._port, keys, self.user.id))
        if self.directory.watches_units and Right.LOCATE in welcome.rights:
            self.connection.send(flows.WatchUnitsRequest())
        elif self.directory.units:
            # The right was withdrawn, and old positions must not pass for live ones.
            self.directory.take_units(flows.UnitsNotify(complete=True))

    def received_packet(self, packet: bytes) -> None:
        self.media.send(media.Tunnelled(packet))

    def received(self, message: Message) -> None:
        match message:
            case flows.UnitsNotify():
                if message.time_s is not None:  # Over weeks, two clocks drift apart.
                    self.user.position.correct_drift(message.time_s)
                self.directory.take_units(message)
            case flows.LabelsNotify():
                self.directory.take_labels(message)
            case flows.PartnersNotify():
                self.directory.take_partners(message)
            case flows.PresenceNotify():
                self.user.unit = message.unit
                self.bus.emit(events.PresenceChanged())
            case flows.Notice():
                self.bus.emit(events.Notice(message.reason, message.text))
            case TransmissionsNotify():
                self.transmissions.take_list(message)
            case HeardNotify():
                self.transmissions.take_count(message)
            case Result():
                self.decisions.take_result(message)
            case StartResponse():
                if self.starts.has_lost_place(message):
                    text = "The server is too old to keep the alert's place. Say it in words."
                    self.bus.emit(events.Notice("unsupported", text))
                self.starts.take_response(message)
            case Invitation():
                self.invitations.take_invitation(message)
            case LeaveRequest():
                self.invitations.take_leave_request(message)
            case _:
                self._notifications.take(message)

    def connection_changed(self, problem: Refused | None, *, final: bool) -> None:
        before, self.problem = self.problem, problem
        if problem is None:
            self._catch_up()
            self.bus.emit(events.ConnectionChanged(True))
            return
        for service in self.registry.services():
            self.participation.interrupt(service)
        self.media.send(media.ClosePath())
        if before is None or before.reason != problem.reason:
            self.bus.emit(events.ConnectionChanged(False, problem.reason, problem.text, final))
        if final:
            self._finish(problem.text, problem)

    def _catch_up(self) -> None:
        for group in tuple(self.registry.groups.values()):
            self.registry.prune(group)

    def _restore(self, entry: Entry) -> None:
        if isinstance(entry, AlertEntry):
            self.unsent_alerts.restore(entry)
        elif isinstance(entry, MessageEntry):
            self.unsent_messages.restore(entry)
        else:
            self.participation.restore(entry)

    def _finish(self, reason: str, why: Refused) -> None:
        self.outbox.close()
        self.requests.why_closed = self.problem or why
        for service in self.registry.services():
            self.participation.close(service, Cause.OFFLINE, reason)
        self.bus.close(why.refusal)
