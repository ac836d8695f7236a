"""A running ad hoc group, as far as this user may see it."""

from typing import Any

from mcclient.core.records import GroupRecord
from mcclient.core.requests import Requests
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.services import Kind, RenameRequest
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

    def __init__(self, record: GroupRecord, requests: Requests) -> None:
        super().__init__(record)
        self._requests = requests

    def __repr__(self) -> str:
        return f"<Group {self.id} {self.name!r}>"

    @property
    def system(self) -> str:
        """The system that runs the group: our own, or a partner."""
        return system_of(self.id)

    @property
    def encrypted(self) -> bool:
        return self._record.key_id is not None

    async def rename(self, name: str) -> None:
        await self._requests.request(RenameRequest(**self._requests.about(self.id), name=name))
