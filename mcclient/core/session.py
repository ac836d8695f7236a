"""Everything that a client holds between the connection and the public objects."""

import asyncio
import contextlib
import math
import time
from collections.abc import Coroutine
from typing import Any

import msgspec

from mcclient import events
from mcclient.alert import Alert
from mcclient.core.connection import Connection
from mcclient.core.event_bus import EventBus
from mcclient.core.media_control import Voice
from mcclient.core.registry import Registry
from mcclient.criteria.identifiers import short_name
from mcclient.criteria.unit import Fix, Unit
from mcclient.media import interface as media
from mcclient.protocol.media import PathKeys
from mcclient.protocol.messages import session as flows
from mcclient.protocol.messages.base import PROTOCOL_VERSION, Message, Request, Response, Result
from mcclient.protocol.messages.services import Cause, EndRequest, HangUpRequest, Kind
from mcclient.protocol.profile import Profile
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from mcclient.service import ServiceState

Location = Fix | tuple[float, float]

_CLOCK_TOLERANCE_S = 5.0
_CLOSED = Refusal("closed", "The client is closed.")
_NO_RESPONSE = ("offline", "timeout")
_UPLOADS_AT_ONCE = 8
"""Fewer than the unsent files that a server keeps for one user."""


class Session:
    def __init__(self, profile: Profile, *, sound_card: bool, auto_answer: bool) -> None:
        self.profile = profile
        self.id = profile.user
        self.auto_answer = auto_answer
        self.bus = EventBus()
        self.emit = self.bus.emit
        self.connection = Connection(profile, self)
        self.voice = Voice(
            self.emit, self.connection.send_packet, self.connection.restart, sound_card
        )
        self.registry = Registry(self)
        self.welcome: flows.Welcome | None = None
        self.problem: Refused | None = None
        self.is_closed = False
        self.unit = Unit(self.id, short_name(self.id))
        self.fix: Fix | None = None
        self.labels: dict[str, dict[str, Any] | None] = {}
        self.partners: dict[str, str | None] = {}
        self.units: dict[str, Unit] = {}
        self.offline_units: set[str] = set()
        self.watches_units = False
        self.joining: set[str] = set()
        self.uploads = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        self._owed: dict[tuple[str, Kind], HangUpRequest | EndRequest] = {}
        self._clock_offset_s = 0.0
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def max_priority(self) -> int:
        return self.welcome.max_priority if self.welcome else 0

    @property
    def file_limit_bytes(self) -> int:
        if self.welcome is None:
            raise Refused("offline", "There is no connection to the server.")
        return self.welcome.file_limit_bytes

    def now_s(self) -> float:
        """The server's time, so that a wrong clock here does not make fixes look stale."""
        return time.time() + self._clock_offset_s

    def about(self, group_id: str) -> dict[str, Any]:
        """The elements that open every request about a group."""
        alias = self.unit.aliases[0] if self.unit.aliases else None
        return {"user": self.id, "alias": alias, "group_id": group_id}

    def fix_of(self, location: Location | None) -> Fix | None:
        if location is None:
            return None
        fix = location if isinstance(location, Fix) else Fix(*location, self.now_s())
        try:
            fields = {k: v for k, v in msgspec.structs.asdict(fix).items() if v is not None}
            fields |= {name: float(fields[name]) for name in fields if name != "fixed"}
            if not all(map(math.isfinite, fields.values())):
                raise ValueError("it holds a number that is not finite")
            if abs(fields["lon"]) > 180:
                fields["lon"] = (fields["lon"] + 180) % 360 - 180
            return msgspec.convert(fields, Fix)
        except (ValueError, TypeError, KeyError) as error:
            raise Refused("bad_position", f"That is not a position: {error}") from None

    def remember_fix(self, fix: Fix) -> None:
        """Keep the newest to send on reconnecting, dated no later than now."""
        fix = msgspec.structs.replace(fix, time_s=min(fix.time_s, self.now_s()))
        if self.fix is None or fix.time_s >= self.fix.time_s:
            self.fix = fix

    async def request(self, request: Request) -> Response:
        if self.is_closed:
            raise self.problem or Refused(_CLOSED.reason, _CLOSED.text)
        return await self.connection.request(request)

    async def insist(self, request: HangUpRequest | EndRequest) -> None:
        """For a decision already shown to the user: if it cannot be sent now, it is sent later."""
        key = request.group_id, request.service
        numbered = msgspec.structs.replace(request, alias=None, request=self.connection.number())
        self._owed[key] = numbered
        with contextlib.suppress(Refused):
            await self.request(numbered)

    async def withdraw_alert(self, group_id: str) -> None:
        """An alert shown as unsent may have reached the server just before the connection broke."""
        await self.insist(EndRequest(**self.about(group_id), service=Kind.ALERT))

    def is_withdrawn(self, group_id: str, kind: Kind) -> bool:
        return (group_id, kind) in self._owed

    async def send_alert(self, alert: Alert) -> None:
        """Leaves the alert unsent if the server cannot be reached."""
        if alert._request is None:
            return
        request = msgspec.structs.replace(alert._request, **self.about(alert.group_id))
        if alert._is_from_button and self.welcome:
            label = {"label": self.welcome.emergency_label}
            request = msgspec.structs.replace(request, criteria=label)
        try:
            await self.request(request)
        except Refused as refused:
            if refused.reason not in _NO_RESPONSE and alert.state is ServiceState.UNSENT:
                alert._close(Cause.ENDED, refused.text)
                raise

    async def close(self) -> None:
        try:
            await self.connection.close()
        finally:
            for task in self._tasks:
                task.cancel()
            self._finish("signed out", _CLOSED)
            await self.voice.close()

    # What the connection calls.

    def hello(self, sdp_offer: str) -> flows.Hello:
        for group in self.registry.groups.values():
            group._is_listed = False
        unit = self.unit
        held = self.registry.held()
        return flows.Hello(PROTOCOL_VERSION, sdp_offer, self.fix, unit.aliases, unit.status, held)

    def welcomed(self, welcome: flows.Welcome, host: str, keys: PathKeys) -> None:
        # Applications see this as `Client.server`, and may log it. The SDP holds a media key.
        self.welcome = msgspec.structs.replace(welcome, sdp_answer="")
        offset_s = welcome.time_s - time.time()
        self._clock_offset_s = offset_s if abs(offset_s) > _CLOCK_TOLERANCE_S else 0.0
        self.voice.send(media.OpenPath(host, self.profile.port, keys, self.id))
        if self.watches_units and Right.LOCATE in welcome.rights:
            self.connection.send(flows.WatchUnitsRequest())
        elif self.units:  # The right was withdrawn, and old positions must not pass for live ones.
            self._take_units(flows.UnitsNotify(complete=True))

    def received_packet(self, packet: bytes) -> None:
        self.voice.send(media.Tunnelled(packet))

    def received(self, message: Message) -> None:
        match message:
            case flows.UnitsNotify():
                self._take_units(message)
            case flows.PresenceNotify():
                self.unit = message.unit
                self.emit(events.PresenceChanged())
            case flows.LabelsNotify():
                self.labels = message.labels
                self.emit(events.LabelsChanged())
            case flows.PartnersNotify():
                self.partners = message.partners
                self.emit(events.PartnersChanged())
            case flows.Notice():
                self.emit(events.Notice(message.reason, message.text))
            case Result() if self._owed:
                # Here and not in `insist`, which wakes too late for an invitation just behind.
                self._owed = {k: v for k, v in self._owed.items() if v.request != message.request}
            case _:
                self.registry.receive(message)

    def connection_changed(self, problem: Refused | None, *, final: bool) -> None:
        before, self.problem = self.problem, problem
        if problem is None:
            self._catch_up()
            self.emit(events.ConnectionChanged(True))
            return
        for service in self.registry.services():
            service._interrupt()
        self.voice.send(media.ClosePath())
        if before is None or before.reason != problem.reason:
            self.emit(events.ConnectionChanged(False, problem.reason, problem.text, final))
        if final:
            self._finish(problem.text, problem.refusal)

    def _catch_up(self) -> None:
        for group in tuple(self.registry.groups.values()):
            self.registry.prune(group)
        for request in tuple(self._owed.values()):
            self._spawn(self.insist(request))
        for alert in self.registry.joined[Kind.ALERT].values():
            if not alert.sent:
                self._spawn(self._resend(alert))

    async def _resend(self, alert: Alert) -> None:
        with contextlib.suppress(Refused):  # The alert's `Left` event carries the reason.
            await self.send_alert(alert)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _finish(self, reason: str, refusal: Refusal) -> None:
        self.is_closed = True
        for service in self.registry.services():
            service._close(Cause.OFFLINE, reason)
        self.bus.close(refusal)

    def _take_units(self, notify: flows.UnitsNotify) -> None:
        changed = {unit.id: unit for unit in notify.changed}
        gone = tuple(self.units.keys() - changed.keys()) if notify.complete else notify.gone
        for user in gone:
            self.units.pop(user, None)
        self.units.update(changed)
        self.offline_units.difference_update(gone, changed)
        self.offline_units.update(notify.offline)
        self.emit(events.UnitsChanged(notify.changed, gone))
