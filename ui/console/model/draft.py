"""A group's criteria as they are on the air, beside the dispatcher's edit of them. No Qt."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mcclient import CallType
from mcclient.criteria import Criteria, CriteriaError, expand, parse_received, to_json
from ui.console.model.editable_criteria import EditableCriteria, has_places


@dataclass
class CallOptions:
    """The choices for the next group. None leaves the choice to the library and the server."""

    name: str = ""
    call_type: CallType = CallType.NORMAL
    priority: int | None = None
    preconfigured: str | None = None
    encrypted: bool | None = None
    must_acknowledge: bool = False
    group_id: str = ""


@dataclass(eq=False)
class Draft:
    hue: int
    live: Criteria | None = None
    """What is on the air or, for a new group, the label that it was begun from."""
    base: EditableCriteria = field(default_factory=EditableCriteria)
    """`live`, laid out for editing."""
    edited: EditableCriteria = field(default_factory=EditableCriteria)
    revision: int = 0
    """The revision that the edit started from."""
    overtaken: bool = False
    """Someone else changed the criteria during the edit."""
    _json: dict[str, Any] | None = None
    _sent: tuple[Criteria, EditableCriteria] | None = None

    @property
    def dirty(self) -> bool:
        return self.edited != self.base

    @property
    def criteria(self) -> Criteria | None:
        """A label stays a label until it is edited, so that later changes to it reach the group."""
        return self.edited.criteria if self.dirty else self.live

    def begin_from(self, criteria: Criteria | None, labels: Mapping[str, Criteria]) -> None:
        self.live = criteria
        self.base = self.edited = _laid_out(criteria, labels)

    def relabel(self, labels: Mapping[str, Criteria]) -> None:
        if self.live and not self.dirty and not has_places(self.live):
            self.begin_from(self.live, labels)

    def note_sent(self) -> None:
        """So that the server's echo of this edit is not taken for someone else's."""
        if criteria := self.criteria:
            self._sent = parse_received(to_json(criteria)), self.edited

    def follow(
        self, criteria: dict[str, Any] | None, revision: int, labels: Mapping[str, Criteria]
    ) -> None:
        """Take note of what is on the air. An unfinished edit is kept."""
        if criteria is not self._json:
            live = parse_received(criteria) if criteria else None
            self._json = criteria
            if self._sent and live == self._sent[0]:
                self.live, self.base = self._sent
                self._sent, self.overtaken = None, False
            elif live != self.live:
                edit = self.edited if self.dirty else None
                self.begin_from(live, labels)
                self.edited = edit or self.base
                self.overtaken = self.dirty
        if not self.overtaken:
            self.revision = revision


def _laid_out(criteria: Criteria | None, labels: Mapping[str, Criteria]) -> EditableCriteria:
    """A label's places are opened up, so that they show on the map and can be dragged."""
    if criteria and not has_places(criteria):
        try:
            if has_places(opened := expand(criteria, labels)):
                return EditableCriteria.of(opened)
        except CriteriaError:
            pass  # A partner's label, which only their system can read.
    return EditableCriteria.of(criteria)
