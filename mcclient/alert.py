"""An ad hoc group emergency alert, as its originator or a recipient has it."""

from mcclient.core.arguments import CriteriaLike
from mcclient.core.own_position import Location
from mcclient.core.records import AlertRecord
from mcclient.criteria.unit import Fix
from mcclient.protocol.messages.services import Acknowledgement, Kind
from mcclient.protocol.refusal import Refused
from mcclient.service import Service
from mcclient.view import Shown


class Alert(Service):
    _record: AlertRecord
    kind = Kind.ALERT
    info = Shown[str]()
    location = Shown[Fix | None]()
    """Where help is needed: its place if it has one, or else where its initiator is."""
    place = Shown[Fix | None]()
    """What it is about, if that is not its initiator."""
    organisation = Shown[str]()
    acknowledgements = Shown[dict[str, Acknowledgement]]()
    """All of them for the originator and dispatchers; for others, the dispatchers' own."""

    @property
    def sent(self) -> bool:
        """Whether the server has it."""
        return self._record.is_sent

    @property
    def successor(self) -> "Alert | None":
        """The alert that was raised in its place, after the server refused it or lost it."""
        return successor.view if (successor := self._record.successor) else None

    @property
    def acknowledged(self) -> bool:
        """Whether this user has acknowledged it."""
        return self._record.is_acknowledged or self._user.id in self.acknowledgements

    async def acknowledge(self) -> None:
        await self._participation.acknowledge(self._record)

    async def modify_criteria(
        self,
        criteria: CriteriaLike,
        *,
        location: Location | None = None,
        place: Location | None = None,
        info: str | None = None,
        revision: int | None = None,
    ) -> None:
        """Returns once those who now match are alerted, and those who do not are told."""
        group = self._record.group
        await self._edits.modify_criteria(
            group, self.kind, criteria, revision, location, place, info
        )

    async def cancel(self) -> None:
        """Tell everyone that the emergency is over."""
        await self._participation.end(self._record)

    async def leave(self) -> None:
        if self.initiator == self._user.id:
            raise Refused("bad_request", "This is your own alert. Cancel it instead.")
        await super().leave()
