"""This user's requests to start a call, alert or data session, and the responses to them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mcclient.core import group_keys
from mcclient.core.arguments import CriteriaLike, criteria_json, user_ids
from mcclient.core.decisions import Decisions
from mcclient.core.local_user import LocalUser
from mcclient.core.own_position import Location
from mcclient.core.participation import Participation
from mcclient.core.records import AlertRecord, BurstRecord, CallRecord, ServiceRecord
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.protocol.messages.calls import CallRequest
from mcclient.protocol.messages.services import Kind, StartRequest, StartResponse
from mcclient.protocol.refusal import Refused


@dataclass
class _Pending:
    key_id: str | None
    burst: BurstRecord | None = None
    service: ServiceRecord | None = None


class StartRequests:
    def __init__(
        self,
        user: LocalUser,
        requests: Requests,
        registry: Registry,
        participation: Participation,
        decisions: Decisions,
    ) -> None:
        self._user, self._requests = user, requests
        self._registry, self._participation = registry, participation
        self._decisions = decisions
        self._pending: dict[int, _Pending] = {}

    def elements(
        self,
        criteria: CriteriaLike | None,
        participants: Iterable[str] | None,
        group: str | None,
        group_id: str | None,
        name: str,
        preconfigured: str | None,
        location: Location | None,
    ) -> dict[str, Any]:
        """Those that say whom a request is for."""
        if (criteria is not None) + (participants is not None) + (group is not None) != 1:
            raise Refused("bad_request", "Give exactly one of criteria, participants and group.")
        if group and group_id:
            text = "group_id is for a new group, and group for a running one."
            raise Refused("bad_request", text)
        position = self._user.position
        if fix := position.checked(location):
            position.take(fix)
        return self._requests.about(group or group_id or "") | {
            "existing": group is not None,
            "participants": None if participants is None else user_ids(participants),
            "criteria": criteria_json(criteria),
            "name": name,
            "preconfigured": preconfigured,
            "location": fix and position.report(),
        }

    def key_for(self, elements: dict[str, Any], encrypted: bool | None) -> str | None:
        running = self._registry.groups.get(elements["group_id"]) if elements["existing"] else None
        return group_keys.choose_key(self._user, running, elements["preconfigured"], encrypted)

    async def start(self, request: StartRequest, burst: BurstRecord | None = None) -> ServiceRecord:
        request = self._requests.numbered(request)
        pending = self._pending[request.request] = _Pending(request.key_id, burst)
        try:
            response = await self._requests.request(request)
        finally:
            del self._pending[request.request]
        may_join = isinstance(request, CallRequest) and request.join_running
        if may_join and isinstance(response, StartResponse) and response.service is None:
            return self._enter_running(response)
        if pending.service is None:
            raise Refused("server_error", "The server's response described nothing.")
        return pending.service

    def _enter_running(self, response: StartResponse) -> ServiceRecord:
        service = self._registry.find(response.group_id, response.kind)
        if service is None:
            raise Refused("no_such_group", "That call could not be joined just now. Try again.")
        self._participation.accept(service)
        return service

    def has_lost_place(self, response: StartResponse) -> bool:
        """A server of the first release raises the alert all the same, where its initiator is."""
        details = response.service.alert if response.service else None
        alert = self._registry.find(response.group_id, Kind.ALERT)
        had_place = isinstance(alert, AlertRecord) and alert.place is not None
        return had_place and details is not None and not details.is_place

    def take_response(self, response: StartResponse) -> None:
        group_id, kind = response.group_id, response.kind
        if response.service is None or self._decisions.is_withdrawn(group_id, kind):
            return
        pending = self._pending.get(response.request) or _Pending(response.service.key_id)
        service = pending.service = self._registry.open_service(group_id, kind)
        self._participation.describe(service, response.service)
        if kind is not Kind.ALERT:
            # What we asked for, whatever the server says.
            group_keys.seal(self._user, service.group, pending.key_id)
        service.reason = f"you started the {kind.noun}"
        service.roster = {each.id: each for each in response.participants}
        service.participant_count = len({*service.roster, response.user})
        service.matched, service.unreachable = response.matched, response.unreachable or {}
        if isinstance(service, CallRecord):
            service.burst = pending.burst
        self._participation.enter(service)
