"""An alert that is sent again, because its response was lost. It is never refused, or doubled."""

import re
from collections.abc import Callable

from mcclient.protocol.messages.alerts import (
    AlertCancelRequest,
    AlertRequest,
    AlertRequestReturn,
    AlertResponse,
)
from mcclient.protocol.messages.services import AlertDetails, Cause, Kind, ServiceDescription
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import GroupRecord
from server_stub.rules.base.store_requests import FindGroup
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.registry import GroupRegistry

_RANDOM_ID = re.compile(r"sip:adhoc-[0-9a-f]{16}@.*")
"""Clients of the first release send no token, but no two of their alerts have the same such ID."""


class AlertResend:
    def __init__(self, outbox: Outbox, directory: Directory, groups: GroupRegistry) -> None:
        self._outbox, self._directory, self._groups = outbox, directory, groups

    def take(self, person: Person, request: AlertRequest, otherwise: Callable[[], None]) -> None:
        """`otherwise` handles one that is no repeat, and may raise `Refused`."""
        group_id = request.group_id
        if group := self._groups.get(group_id):
            outcome = _outcome(person, request, group.record)
            if outcome is None:
                otherwise()
            elif group.alert and person.id in group.members.wanted:
                # Theirs, or a later one that a cancel would take from them.
                self._accept(request, group.alert.describe(person))
                group.alert.readmit([person.id])
            else:
                self._tell_over(person, request, group.record, outcome)
        elif self._groups.is_taken(group_id):
            self._look_up(person, request, otherwise)
        else:
            otherwise()

    def _look_up(
        self, person: Person, request: AlertRequest, otherwise: Callable[[], None]
    ) -> None:
        def refuse(refusal: Refusal) -> None:
            if self._directory.is_connected(person):
                response = AlertRequestReturn(
                    request=request.request,
                    refusal=refusal,
                    user=person.id,
                    group_id=request.group_id,
                )
                self._outbox.send(person.id, response)

        def answer(record: GroupRecord | None) -> None:
            if not self._directory.is_connected(person):
                return
            if record and (outcome := _outcome(person, request, record)):
                self._tell_over(person, request, record, outcome)
                return
            try:
                otherwise()
            except Refused as refused:
                refuse(refused.refusal)

        self._outbox.ask_store(FindGroup(request.group_id), answer, refuse)

    def _accept(self, request: AlertRequest, service: ServiceDescription) -> None:
        number, user, group_id = request.request, request.user, request.group_id
        self._outbox.send(user, AlertRequestReturn(request=number, user=user, group_id=group_id))
        response = AlertResponse(request=number, user=user, group_id=group_id, service=service)
        self._outbox.send(user, response)

    def _tell_over(
        self, person: Person, request: AlertRequest, record: GroupRecord, reason: str
    ) -> None:
        unit = person.unit
        details = AlertDetails(
            request.place or unit.fix,
            request.info,
            unit.organisation,
            is_place=request.place is not None,
        )
        about = record.name, unit.id, unit.name, request.alias, record.started_s
        self._accept(request, ServiceDescription(*about, record.preconfigured, alert=details))
        reason = f"{reason} (while you were away)"
        self._outbox.send(unit.id, AlertCancelRequest(unit.id, record.id, Cause.ENDED, reason))


def _outcome(person: Person, request: AlertRequest, record: GroupRecord) -> str | None:
    """None if this is a new alert; else why it ended, or "" if it stands."""
    if request.token:
        return record.alert_outcomes.get(f"{person.id} {request.token}")
    if request.existing or not _RANDOM_ID.fullmatch(record.id):
        return None
    # A record of the first release has no outcomes.
    stands = any(s.kind is Kind.ALERT and s.initiator == person.id for s in record.services)
    return record.alert_outcomes.get(f"{person.id} ", "" if stands else None)
