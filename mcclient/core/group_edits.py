"""Requests that change a running group. The server asks for the right, not for taking part."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import astuple

from mcclient.core.arguments import CriteriaLike, criteria_json, user_ids
from mcclient.core.local_user import LocalUser
from mcclient.core.own_position import Location
from mcclient.core.records import GroupRecord
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.criteria.unit import ReportedFix
from mcclient.protocol.features import Feature
from mcclient.protocol.messages.alerts import AlertModifyRequest
from mcclient.protocol.messages.calls import ModifyCallCriteriaRequest
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.data import ModifyDataSessionCriteriaRequest
from mcclient.protocol.messages.services import Kind, ParticipantsResponse, RenameRequest
from mcclient.protocol.refusal import Refused


class GroupEdits:
    def __init__(self, user: LocalUser, requests: Requests, registry: Registry) -> None:
        self._user, self._requests, self._registry = user, requests, registry

    async def rename(self, group: GroupRecord, name: str) -> None:
        await self._requests.request(RenameRequest(**self._requests.about(group.id), name=name))

    async def modify_criteria(
        self,
        group: GroupRecord,
        kind: Kind,
        criteria: CriteriaLike | None,
        revision: int | None,
        location: Location | None = None,
        place: Location | None = None,
        info: str | None = None,
    ) -> None:
        edit: dict[str, Any] = self._requests.about(group.id) | {
            "criteria": criteria_json(criteria),
            "revision": group.revision if revision is None else revision,
        }
        request = self._requests.request
        if kind is Kind.ALERT:
            where = self._alert_places(group, location, place)
            await request(AlertModifyRequest(**edit, **where, info=info))
        elif kind is Kind.CALL:
            await request(ModifyCallCriteriaRequest(**edit))
        else:
            await request(ModifyDataSessionCriteriaRequest(**edit))

    async def modify_participants(
        self,
        group: GroupRecord,
        kind: Kind,
        add: Iterable[str],
        remove: Iterable[str],
        clear: Iterable[str],
    ) -> dict[str, str]:
        request = FLOWS[kind].participants_request(
            **self._requests.about(group.id),
            add=user_ids(add),
            remove=user_ids(remove),
            clear=user_ids(clear),
        )
        response = await self._requests.request(request)
        return response.failed or {} if isinstance(response, ParticipantsResponse) else {}

    def _alert_places(
        self, group: GroupRecord, location: Location | None, place: Location | None
    ) -> dict[str, Any]:
        position, server = self._user.position, self._user.welcome
        fix, about = position.checked(location), position.checked(place)
        alert = self._registry.find(group.id, Kind.ALERT)
        if alert is None or alert.initiator != self._user.id:
            # From anyone else both only correct the alert, and every release knows `location`.
            fix = about or fix
            return {"location": fix and ReportedFix(*astuple(fix))}
        if about and server and Feature.ALERT_PLACE not in server.features:
            raise Refused("unsupported", "The server is too old to give your own alert a place.")
        if fix:
            position.take(fix)
        return {"location": fix and position.report(), "place": about}
