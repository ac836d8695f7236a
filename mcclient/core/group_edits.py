"""Requests that change a running group. The server asks for the right, not for taking part."""

from collections.abc import Iterable
from typing import Any

from mcclient.core.arguments import CriteriaLike, criteria_json, user_ids
from mcclient.core.local_user import LocalUser, Location
from mcclient.core.records import GroupRecord
from mcclient.core.requests import Requests
from mcclient.protocol.messages.alerts import AlertModifyRequest
from mcclient.protocol.messages.calls import ModifyCallCriteriaRequest
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.data import ModifyDataSessionCriteriaRequest
from mcclient.protocol.messages.services import Kind, ParticipantsResponse, RenameRequest


class GroupEdits:
    def __init__(self, user: LocalUser, requests: Requests) -> None:
        self._user, self._requests = user, requests

    async def rename(self, group: GroupRecord, name: str) -> None:
        await self._requests.request(RenameRequest(**self._requests.about(group.id), name=name))

    async def modify_criteria(
        self,
        group: GroupRecord,
        kind: Kind,
        criteria: CriteriaLike | None,
        revision: int | None,
        location: Location | None = None,
        info: str | None = None,
    ) -> None:
        edit: dict[str, Any] = self._requests.about(group.id) | {
            "criteria": criteria_json(criteria),
            "revision": group.revision if revision is None else revision,
        }
        request = self._requests.request
        if kind is Kind.ALERT:
            await request(
                AlertModifyRequest(**edit, location=self._user.fix_of(location), info=info)
            )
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
