"""What calls, alerts and data sessions have in common, from a participant's side."""

import enum
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from mcclient import events
from mcclient.criteria import Criteria, to_json
from mcclient.criteria.identifiers import short_name
from mcclient.group import Group
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import (
    Cause,
    Departure,
    EndRequest,
    HangUpRequest,
    Kind,
    Participant,
    ParticipantsNotify,
    ParticipantsResponse,
    ServiceDescription,
)
from mcclient.protocol.refusal import Refusal, Refused

if TYPE_CHECKING:
    from mcclient.core.session import Session

CriteriaLike = Mapping[str, Any] | Criteria | str
"""Criteria in their JSON form, as parsed nodes, or the name of a label."""


def criteria_json(criteria: CriteriaLike | None) -> dict[str, Any] | None:
    if criteria is None:
        return None
    if isinstance(criteria, str):
        return {"label": criteria}
    if isinstance(criteria, Mapping):
        return dict(criteria)
    if isinstance(criteria, Criteria):
        return to_json(criteria)
    raise Refused("bad_criteria", f"Criteria are a dict, not a {type(criteria).__name__}.")


class ServiceState(enum.StrEnum):
    UNSENT = "unsent"
    """An alert that the server does not have yet."""
    INVITED = "invited"
    JOINED = "joined"
    INTERRUPTED = "interrupted"
    """The server, or the partner that runs the group, is out of reach. It resumes by itself."""
    LEFT = "left"


class Service:
    kind: ClassVar[Kind]

    def __init__(self, session: "Session", group: Group) -> None:
        self._session = session
        self._flows = FLOWS[self.kind]
        self.group = group
        self.state = ServiceState.INVITED
        self.initiator = ""
        self.initiator_name = ""
        self.initiator_alias: str | None = None
        self.started_s = 0.0
        self.reason = ""
        """Why this user is in it or, once left, why not."""
        self.cause: Cause | None = None
        self.roster: dict[str, Participant] = {}
        """In a group of over 250, only its initiator and dispatchers get the names."""
        self.participant_count = 1
        self.matched = 0
        """For the initiator: how many others were invited at the start."""
        self.unreachable: dict[str, str] = {}
        """For the initiator: who on the list could not be invited, and why."""
        self.absent: dict[str, Departure] = {}
        """For the initiator and dispatchers: who declined or did not answer."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.group_id} {self.state}>"

    @property
    def group_id(self) -> str:
        return self.group.id

    @property
    def name(self) -> str:
        return self.group.name

    @property
    def criteria(self) -> dict[str, Any] | None:
        return self.group.criteria

    @property
    def participants(self) -> set[str]:
        if self.state in (ServiceState.LEFT, ServiceState.INVITED):
            return set()
        return {self._session.id, *self.roster}

    def name_of(self, user: str) -> str:
        """The functional alias under which someone takes part, or else their name."""
        if participant := self.roster.get(user):
            return participant.alias or participant.name
        if user == self.initiator:
            return self.initiator_alias or self.initiator_name
        unit = self._session.units.get(user)
        return unit.name if unit else short_name(user)

    async def accept(self) -> None:
        if self.state is ServiceState.LEFT:
            raise Refused("no_such_group", f"The invitation is over: {self.reason}.")
        if self.state is ServiceState.INVITED:
            self._answer()

    async def decline(self) -> None:
        await self.leave()

    async def leave(self) -> None:
        """Leave it to the others. The server does not invite again until one matches afresh."""
        if self.state is ServiceState.INVITED:
            self._refuse(Refusal("declined", "declined"))
        elif self.state is not ServiceState.LEFT:
            self._close(Cause.HUNG_UP, "you left")
            await self._session.insist(HangUpRequest(**self._about(), service=self.kind))

    async def modify_participants(
        self, add: Iterable[str] = (), remove: Iterable[str] = (), clear: Iterable[str] = ()
    ) -> dict[str, str]:
        """Returns those for whom it failed, with the reasons. `clear` undoes an add or remove."""
        request = self._flows.participants_request(
            **self._about(), add=user_ids(add), remove=user_ids(remove), clear=user_ids(clear)
        )
        response = await self._session.request(request)
        return response.failed or {} if isinstance(response, ParticipantsResponse) else {}

    async def _end(self) -> None:
        try:
            await self._session.request(EndRequest(**self._about(), service=self.kind))
        except Refused as refused:
            if refused.reason != "no_such_group" or self.cause is not Cause.ENDED:
                raise

    def _about(self) -> dict[str, Any]:
        return self._session.about(self.group_id)

    def _edit(self, criteria: CriteriaLike | None, revision: int | None) -> dict[str, Any]:
        revision = self.group.revision if revision is None else revision
        return self._about() | {"criteria": criteria_json(criteria), "revision": revision}

    def _describe(self, description: ServiceDescription) -> None:
        self.initiator, self.initiator_name = description.initiator, description.initiator_name
        self.initiator_alias, self.started_s = description.initiator_alias, description.started_s
        self.group._describe(self.kind, description)

    def _sdp_answer(self) -> str | None:
        return None

    def _attach(self) -> None:
        """Start taking part."""

    def _detach(self) -> None:
        """Stop taking part, for now or for good."""

    def _answer(self) -> None:
        answer = self._flows.answer(
            **self._about(),
            sdp_answer=self._sdp_answer(),
            last_message=self.group._conversation.last_number,
        )
        # Before any subscriber can act on the news, or their requests would overtake it.
        self._session.connection.send(answer)
        self._enter()

    def _refuse(self, refusal: Refusal) -> None:
        self._session.connection.send(self._flows.answer(**self._about(), refusal=refusal))
        self._close(Cause.DECLINED, refusal.text)

    def _enter(self) -> None:
        resumed = self.state in (ServiceState.INTERRUPTED, ServiceState.JOINED)
        self.state = ServiceState.JOINED
        self._attach()
        self._session.registry.update(self)
        self._session.emit(events.Resumed(self) if resumed else events.Joined(self, self.reason))

    def _interrupt(self) -> None:
        if self.state is ServiceState.INVITED:
            self._close(Cause.OFFLINE, "the connection was lost")
        elif self.state is ServiceState.JOINED:
            self.state = ServiceState.INTERRUPTED
            self._detach()
            self._session.emit(events.Interrupted(self))

    def _close(self, cause: Cause, reason: str) -> None:
        self.state, self.cause, self.reason = ServiceState.LEFT, cause, reason
        self._detach()
        self._session.registry.update(self)
        self._session.emit(events.Left(self, cause, reason))
        self._session.registry.prune(self.group)

    def _take_participants(self, notify: ParticipantsNotify) -> None:
        before = self.roster
        joined = tuple(each for each in notify.changed if each.id not in before)
        left = tuple(each for each in notify.left if each.id in before)
        if notify.complete:
            self.roster = {}
        self.roster.update((each.id, each) for each in notify.changed)
        for departure in notify.left:
            self.roster.pop(departure.id, None)
            if departure.cause in (Cause.DECLINED, Cause.NO_ANSWER):
                self.absent[departure.id] = departure
        for participant in joined:
            self.absent.pop(participant.id, None)
        self.participant_count = notify.count
        self._session.emit(events.ParticipantsChanged(self, joined, left))


def user_ids(users: Iterable[str]) -> tuple[str, ...]:
    return (users,) if isinstance(users, str) else tuple(users)
