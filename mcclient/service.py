"""What calls, alerts and data sessions have in common, from a participant's side."""

import abc
from collections.abc import Iterable
from typing import Any, ClassVar

from mcclient.core.arguments import CriteriaLike
from mcclient.core.directory import Directory
from mcclient.core.group_edits import GroupEdits
from mcclient.core.local_user import LocalUser
from mcclient.core.participation import Participation
from mcclient.core.records import ServiceRecord, ServiceState
from mcclient.group import Group
from mcclient.protocol.messages.services import Cause, Departure, Kind, Participant
from mcclient.view import Shown, View


class Service(View[ServiceRecord], abc.ABC):
    kind: ClassVar[Kind]
    state = Shown[ServiceState]()
    initiator = Shown[str]()
    initiator_name = Shown[str]()
    initiator_alias = Shown[str | None]()
    started_s = Shown[float]()
    reason = Shown[str]()
    """Why this user is in it or, once left, why not."""
    cause = Shown[Cause | None]()
    roster = Shown[dict[str, Participant]]()
    """In a group of over 250, only its initiator and dispatchers get the names."""
    participant_count = Shown[int]()
    matched = Shown[int]()
    """For the initiator: how many others were invited at the start."""
    unreachable = Shown[dict[str, str]]()
    """For the initiator: who on the list could not be invited, and why."""
    absent = Shown[dict[str, Departure]]()
    """For the initiator and dispatchers: who declined or did not answer."""

    def __init__(
        self,
        record: ServiceRecord,
        user: LocalUser,
        directory: Directory,
        edits: GroupEdits,
        participation: Participation,
    ) -> None:
        super().__init__(record)
        self._user, self._directory = user, directory
        self._edits, self._participation = edits, participation
        self.group: Group = record.group.view

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.group_id} {self.state}>"

    @property
    def group_id(self) -> str:
        return self._record.group.id

    @property
    def name(self) -> str:
        return self._record.group.name

    @property
    def criteria(self) -> dict[str, Any] | None:
        return self._record.group.criteria

    @property
    def participants(self) -> set[str]:
        if self.state in (ServiceState.LEFT, ServiceState.INVITED):
            return set()
        return {self._user.id, *self.roster}

    def name_of(self, user: str) -> str:
        """The functional alias under which someone takes part, or else their name."""
        return self._directory.name_in(self._record, user)

    async def accept(self) -> None:
        self._participation.accept(self._record)

    async def decline(self) -> None:
        await self.leave()

    async def leave(self) -> None:
        """Leave it to the others. The server does not invite again until one matches afresh."""
        await self._participation.leave(self._record)

    @abc.abstractmethod
    async def modify_criteria(self, criteria: CriteriaLike, *, revision: int | None = None) -> None:
        """Change whom it is for.

        An editor passes the `group.revision` that they started from, and is refused if someone
        else has changed the criteria since.
        """

    async def modify_participants(
        self, add: Iterable[str] = (), remove: Iterable[str] = (), clear: Iterable[str] = ()
    ) -> dict[str, str]:
        """Returns those for whom it failed, with the reasons. `clear` undoes an add or remove."""
        group = self._record.group
        return await self._edits.modify_participants(group, self.kind, add, remove, clear)
