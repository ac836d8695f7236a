"""An ad hoc group emergency alert, as its originator or a recipient has it."""

from typing import TYPE_CHECKING

from mcclient import events
from mcclient.criteria.unit import Fix
from mcclient.group import Group
from mcclient.protocol.messages.alerts import (
    AlertAcknowledgeRequest,
    AlertModifyRequest,
    AlertRequest,
)
from mcclient.protocol.messages.services import (
    Acknowledgement,
    AlertDetails,
    Cause,
    Kind,
    ServiceDescription,
)
from mcclient.protocol.refusal import Refused
from mcclient.service import CriteriaLike, Service, ServiceState

if TYPE_CHECKING:
    from mcclient.core.session import Location, Session


class Alert(Service):
    kind = Kind.ALERT

    def __init__(self, session: "Session", group: Group) -> None:
        super().__init__(session, group)
        self.info = ""
        self.location: Fix | None = None
        self.organisation = ""
        self.acknowledgements: dict[str, Acknowledgement] = {}
        """All of them for the originator and dispatchers; for others, the dispatchers' own."""
        self._request: AlertRequest | None = None
        self._is_from_button = False
        """It goes to the server's emergency label, which is not known before the first sign-in."""
        self._is_acknowledged = False

    @property
    def sent(self) -> bool:
        """Whether the server has it."""
        return self._request is None

    @property
    def acknowledged(self) -> bool:
        """Whether this user has acknowledged it."""
        return self._is_acknowledged or self._session.id in self.acknowledgements

    async def acknowledge(self) -> None:
        await self._session.request(AlertAcknowledgeRequest(**self._about()))
        self._is_acknowledged = True
        self._session.emit(events.AlertChanged(self))

    async def modify_criteria(
        self,
        criteria: CriteriaLike,
        *,
        location: "Location | None" = None,
        info: str | None = None,
        revision: int | None = None,
    ) -> None:
        """Returns once those who now match are alerted, and those who do not are told."""
        fix = self._session.fix_of(location)
        request = AlertModifyRequest(**self._edit(criteria, revision), location=fix, info=info)
        await self._session.request(request)

    async def cancel(self) -> None:
        """Tell everyone that the emergency is over."""
        if self.state is not ServiceState.UNSENT:
            await self._end()
            return
        self._close(Cause.ENDED, "cancelled before it was sent")
        await self._session.withdraw_alert(self.group_id)

    async def leave(self) -> None:
        if self.initiator == self._session.id:
            raise Refused("bad_request", "This is your own alert. Cancel it instead.")
        await super().leave()

    def _describe(self, description: ServiceDescription) -> None:
        super()._describe(description)
        self._take_details(description.alert or AlertDetails())

    def _take_details(self, details: AlertDetails) -> None:
        self.info, self.location = details.info, details.location
        self.organisation = details.organisation
        self.acknowledgements = {each.id: each for each in details.acknowledgements}
        self.group.alert_info = details.info

    def _enter(self) -> None:
        if self.state is ServiceState.UNSENT:
            self.state, self._request = ServiceState.JOINED, None
            self._session.emit(events.AlertChanged(self))
        else:
            super()._enter()
