"""A running ad hoc group, as far as this user may see it."""

from typing import TYPE_CHECKING, Any

from mcclient.core.messaging import Conversation
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.media import CallType, Sealing
from mcclient.protocol.messages.services import (
    GroupSummary,
    Kind,
    RenameRequest,
    ServiceDescription,
)

if TYPE_CHECKING:
    from mcclient.core.session import Session
    from mcclient.service import Service


class Group:
    """Those who supervise a group get all of this, kept current; members get the basics."""

    def __init__(self, session: "Session", group_id: str) -> None:
        self._session = session
        self.id = group_id
        self.name = ""
        self.initiator = ""
        self.initiator_name = ""
        self.started_s = 0.0
        self.preconfigured = ""
        self.counts: dict[Kind, int] = {}
        """The services running on it, and how many people are in each."""
        self.call_type: CallType | None = None
        self.talker: str | None = None
        self.alert_info: str | None = None
        self.waiting = 0
        """How many match, and are kept out by the participant limit."""
        self.partner_refusals: dict[str, str] = {}
        self.may_modify = False
        self.criteria: dict[str, Any] | None = None
        """None for a list, and for those who may not modify the group."""
        self.revision = 0
        self.added: frozenset[str] = frozenset()
        """Those on the list, or added by hand."""
        self.removed: frozenset[str] = frozenset()
        self._key_id: str | None = None
        self._sealing: Sealing | None = None
        self._is_listed = False
        self._services: dict[Kind, Service] = {}
        self._conversation = Conversation(session, self)

    def __repr__(self) -> str:
        return f"<Group {self.id} {self.name!r}>"

    @property
    def system(self) -> str:
        """The system that runs the group: our own, or a partner."""
        return system_of(self.id)

    @property
    def encrypted(self) -> bool:
        return self._key_id is not None

    async def rename(self, name: str) -> None:
        await self._session.request(RenameRequest(**self._session.about(self.id), name=name))

    def _summarise(self, summary: GroupSummary) -> None:
        self._is_listed = True
        self.name = summary.name
        self.initiator, self.initiator_name = summary.initiator, summary.initiator_name
        self.started_s, self.preconfigured = summary.started_s, summary.preconfigured
        self.counts, self.call_type, self.talker = summary.counts, summary.call_type, summary.talker
        self.alert_info, self.waiting = summary.alert_info, summary.waiting
        self.partner_refusals = summary.partner_refusals or {}
        self._key_id = self._key_id or summary.key_id

    def _describe(self, kind: Kind, service: ServiceDescription) -> None:
        if not self.initiator:
            self.initiator, self.initiator_name = service.initiator, service.initiator_name
            self.started_s = service.started_s
        self.name, self.preconfigured = service.name, service.preconfigured
        self.counts.setdefault(kind, 1)
        self.may_modify, self.revision = service.may_modify, service.revision
        self.criteria = service.criteria
        if service.call:
            self.call_type = service.call.call_type
        if service.alert:
            self.alert_info = service.alert.info
