"""Hang-ups, cancellations and acknowledgements that the user has been shown as done.

Each is sent until the server answers it. Those about an emergency are also in the outbox.
"""

import asyncio
from dataclasses import dataclass
from typing import TypeVar

from msgspec.structs import replace

from mcclient import events
from mcclient.core.connection import Connection
from mcclient.core.event_bus import EventBus
from mcclient.core.outbox import NOTICE, Outbox
from mcclient.core.outbox_format import AcknowledgeEntry, CancelEntry, DecisionEntry
from mcclient.core.records import AlertRecord
from mcclient.core.requests import PASSING, RETRY_S, Requests, Spawn
from mcclient.protocol.messages.alerts import AlertAcknowledgeRequest
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.services import EndRequest, HangUpRequest, Kind
from mcclient.protocol.refusal import Refusal, Refused

E = TypeVar("E", bound=DecisionEntry)


@dataclass(eq=False)
class _Decision:
    request: HangUpRequest | EndRequest | AlertAcknowledgeRequest
    entry: CancelEntry | AcknowledgeEntry | None = None
    is_deferred: bool = False
    """Nobody is there to be given a refusal."""


def entry_about(alert: AlertRecord, kind: type[E]) -> E:
    started_s = alert.started_s if alert.is_sent else None
    return kind(alert.group.id, alert.group.name, alert.initiator, started_s)


class Decisions:
    def __init__(
        self,
        connection: Connection,
        requests: Requests,
        outbox: Outbox,
        bus: EventBus,
        spawn: Spawn,
    ) -> None:
        self._connection, self._requests, self._outbox = connection, requests, outbox
        self._bus, self._spawn = bus, spawn
        self._waiting: list[_Decision] = []

    @property
    def deferred(self) -> list[CancelEntry | AcknowledgeEntry]:
        """Those that did not get through at once."""
        return [each.entry for each in self._waiting if each.entry and each.is_deferred]

    async def hang_up(self, group_id: str, kind: Kind) -> None:
        await self._send(_Decision(HangUpRequest(**self._requests.about(group_id), service=kind)))

    async def send(self, entry: CancelEntry | AcknowledgeEntry) -> None:
        """Raises `Refused` only if the server answers at once, and for good."""
        try:
            await self._send(self._decision(entry))
        finally:
            await self._outbox.saved()

    def restore(self, entry: CancelEntry | AcknowledgeEntry) -> None:
        self._waiting.append(decision := self._decision(entry))
        self._defer(decision)

    def is_withdrawn(self, group_id: str, kind: Kind) -> bool:
        return any(
            not isinstance(request := each.request, AlertAcknowledgeRequest)
            and (request.group_id, request.service) == (group_id, kind)
            for each in self._waiting
        )

    def is_acknowledged(self, group_id: str) -> bool:
        entries = (each.entry for each in self._waiting)
        return any(isinstance(e, AcknowledgeEntry) and e.group_id == group_id for e in entries)

    def forget_others(self, group_id: str, initiator: str, started_s: float) -> None:
        """This is the group's alert now. What was decided about an earlier one must not hit it."""
        for decision in tuple(self._waiting):
            entry = decision.entry
            if entry and entry.group_id == group_id:
                is_same = entry.initiator == initiator and entry.started_s in (None, started_s)
                if not is_same:
                    self._drop(decision)

    def take_result(self, result: Result) -> None:
        # Here and not in `_attempt`, which wakes too late for an invitation just behind.
        refusal = result.refusal
        for decision in tuple(self._waiting):
            if result.request and decision.request.request == result.request:
                if refusal and refusal.reason in PASSING and decision.entry:
                    continue
                self._drop(decision)
                if refusal and decision.entry and decision.is_deferred:
                    self._report(decision.entry, refusal)

    def _decision(self, entry: CancelEntry | AcknowledgeEntry) -> _Decision:
        about = self._requests.about(entry.group_id)
        if isinstance(entry, CancelEntry):
            return _Decision(EndRequest(**about, service=Kind.ALERT), entry)
        return _Decision(AlertAcknowledgeRequest(**about), entry)

    async def _send(self, decision: _Decision) -> None:
        if entry := decision.entry:
            self._waiting = [e for e in self._waiting if not e.entry or e.entry.key != entry.key]
            self._outbox.put(entry)
        self._waiting.append(decision)
        try:
            await self._attempt(decision)
        except Refused as refused:
            if entry and refused.reason not in PASSING:
                raise
        finally:
            if decision in self._waiting:
                self._defer(decision)

    def _defer(self, decision: _Decision) -> None:
        decision.is_deferred = True
        self._spawn(self._keep_trying(decision))
        if decision.entry:
            self._bus.emit(events.OutboxChanged())

    async def _keep_trying(self, decision: _Decision) -> None:
        while decision in self._waiting:
            await self._bus.until(lambda: self._connection.is_up)
            try:
                if decision in self._waiting:
                    await self._attempt(decision)
            except Refused:  # `take_result` has dealt with any answer.
                if self._connection.is_up:
                    await asyncio.sleep(RETRY_S)

    async def _attempt(self, decision: _Decision) -> None:
        decision.request = self._requests.numbered(replace(decision.request, alias=None))
        await self._requests.request(decision.request)

    def _drop(self, decision: _Decision) -> None:
        self._waiting.remove(decision)
        if decision.entry:
            self._outbox.remove(decision.entry.key)
        if decision.is_deferred:
            self._bus.emit(events.OutboxChanged())

    def _report(self, entry: DecisionEntry, refusal: Refusal) -> None:
        if refusal.reason == "no_such_group" or entry.started_s is None:
            return  # It is over anyway, or never began.
        what = "cancellation" if isinstance(entry, CancelEntry) else "acknowledgement"
        text = f"Your {what} of “{entry.group_name}” was refused. {refusal.text}"
        self._bus.emit(events.Notice(NOTICE, text))
        if isinstance(entry, CancelEntry):
            self._connection.restart()  # The alert stands, and its invitation was passed over.
