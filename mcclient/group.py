"""A running ad hoc group, as far as this user may see it."""

from collections.abc import Iterable
from typing import Any

from mcclient.core.arguments import CriteriaLike
from mcclient.core.group_edits import GroupEdits
from mcclient.core.own_position import Location
from mcclient.core.participation import Participation
from mcclient.core.records import GroupRecord
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from mcclient.view import Shown, View


class Group(View[GroupRecord]):
    """Those who supervise a group get all of this, kept current; members get the basics."""

    id = Shown[str]()
    name = Shown[str]()
    initiator = Shown[str]()
    initiator_name = Shown[str]()
    started_s = Shown[float]()
    preconfigured = Shown[str]()
    counts = Shown[dict[Kind, int]]()
    """The services running on it, and how many people are in each."""
    call_type = Shown[CallType | None]()
    talker = Shown[str | None]()
    alert_info = Shown[str | None]()
    waiting = Shown[int]()
    """How many match, and are kept out by the participant limit."""
    partner_refusals = Shown[dict[str, str]]()
    may_modify = Shown[bool]()
    criteria = Shown[dict[str, Any] | None]()
    """None for a list, and for those who may not modify the group."""
    revision = Shown[int]()
    added = Shown[frozenset[str]]()
    """Those on the list, or added by hand."""
    removed = Shown[frozenset[str]]()

    def __init__(
        self, record: GroupRecord, edits: GroupEdits, participation: Participation
    ) -> None:
        super().__init__(record)
        self._edits, self._participation = edits, participation

    def __repr__(self) -> str:
        return f"<Group {self.id} {self.name!r}>"

    @property
    def system(self) -> str:
        """The system that runs the group: our own, or a partner."""
        return system_of(self.id)

    @property
    def encrypted(self) -> bool:
        return self._record.key_id is not None

    # None of these joins the group, so none needs its end-to-end key.

    async def rename(self, name: str) -> None:
        await self._edits.rename(self._record, name)

    async def end(self, kind: Kind | str) -> None:
        """Release its call or data session, or cancel its alert, for everyone."""
        try:
            kind = Kind(kind)
        except ValueError:
            raise Refused("bad_request", f"A service is one of {', '.join(Kind)}.") from None
        await self._participation.end_on(self._record, kind)

    async def modify_criteria(
        self,
        criteria: CriteriaLike | None = None,
        *,
        location: Location | None = None,
        place: Location | None = None,
        info: str | None = None,
        revision: int | None = None,
    ) -> None:
        """Without criteria, the present ones are evaluated afresh.

        `location`, `place` and `info` are for its alert.
        """
        kind = (
            self._first_running() if (location, place, info) == (None, None, None) else Kind.ALERT
        )
        if criteria is None and kind is Kind.ALERT:
            criteria = self.criteria
        await self._edits.modify_criteria(
            self._record, kind, criteria, revision, location, place, info
        )

    async def modify_participants(
        self, add: Iterable[str] = (), remove: Iterable[str] = (), clear: Iterable[str] = ()
    ) -> dict[str, str]:
        """Returns those for whom it failed, with the reasons. `clear` undoes an add or remove."""
        kind = self._first_running()
        return await self._edits.modify_participants(self._record, kind, add, remove, clear)

    def _first_running(self) -> Kind:
        """An edit names one service, and applies to them all."""
        return next((kind for kind in Kind if kind in self.counts), Kind.CALL)
