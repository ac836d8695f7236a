"""Who is in the selected group, who would join and leave, and why. No Qt."""

import enum
from dataclasses import dataclass
from functools import cached_property

from mcclient import Call, Cause, Participant
from mcclient.criteria import CriteriaError
from ui.console.model.directory import name_order
from ui.console.model.preview import Preview
from ui.console.model.state import ConsoleState

_BY_CHOICE = (Cause.HUNG_UP, Cause.DECLINED, Cause.NO_ANSWER)


class MemberState(enum.IntEnum):
    """In the order in which people are listed."""

    TALKING = enum.auto()
    UNACKNOWLEDGED = enum.auto()
    JOINING = enum.auto()
    LEAVING = enum.auto()
    TOO_COARSE = enum.auto()
    """On the map they are inside, but the fix is not accurate enough to bring them in."""
    IN = enum.auto()
    MATCHING = enum.auto()
    """Meets the criteria of a new group, or of one whose participants we cannot see."""
    AWAITED = enum.auto()
    UNREACHABLE = enum.auto()
    REMOVED = enum.auto()
    LEFT = enum.auto()
    OUT = enum.auto()


@dataclass(frozen=True)
class MemberStatus:
    state: MemberState
    reason: str = ""
    participant: Participant | None = None


class MemberSnapshot:
    """A snapshot of the state. Make a new one after each change."""

    def __init__(self, state: ConsoleState) -> None:
        self._state = state
        self._now_s = state.me.now_s()
        self._group = group = state.group
        self._service = state.service_of(group) if group else None
        self._roster = self._service.roster if self._service else {}
        self._added = group.added if group else frozenset()
        self._removed = group.removed if group else frozenset()
        self._left = state.departures.get(group.id, {}) if group else {}
        self._preview: Preview | None = None
        self.problem = ""
        """Why the criteria cannot be used."""
        if criteria := state.draft.criteria:
            try:
                self._preview = state.directory.preview(criteria, group)
            except CriteriaError as error:
                self.problem = str(error)

    @cached_property
    def matching(self) -> set[str]:
        """Everyone whom the draft would call, besides this dispatcher."""
        if self._preview:
            wanted = self._preview.wanted(self._now_s)
        elif self._group:
            wanted = set(self._added)
        else:
            wanted = set() if self.problem else set(self._state.selection)
        return wanted - {self._state.me.id}

    @cached_property
    def members(self) -> set[str]:
        """The participants or, for a group that we are not in, those who meet its criteria."""
        state, live = self._state, self._state.draft.live
        if self._service or not self._group:
            return set(self._roster)
        if not state.dirty or live is None:
            return self.matching
        return state.directory.wanted(live, self._group) - {state.me.id}

    @cached_property
    def joining(self) -> set[str]:
        if self._group and not self._state.dirty:
            return set()
        # Someone who hung up is not asked again while they go on matching.
        gone = {user for user, why in self._left.items() if why.cause in _BY_CHOICE}
        return self.matching - self.members - self._added - gone

    @cached_property
    def leaving(self) -> set[str]:
        if not self._state.dirty or self._preview is None:
            return set()
        return self.members - self.matching - {self._state.me.id, self._state.initiator}

    @cached_property
    def too_coarse(self) -> set[str]:
        """Those whom an alert would take, and a call does not."""
        state, criteria = self._state, self._state.draft.criteria
        if not (criteria and self._preview and state.directory.has_coarse_fixes):
            return set()
        alerted = state.directory.preview(criteria, self._group, for_alert=True).wanted(self._now_s)
        return alerted - self.matching - self.members - {state.me.id}

    def people(self) -> list[str]:
        """Everyone worth listing, those who need attention first."""
        users = self.members | self.joining | self._added | self._removed | self._left.keys()
        users |= self.too_coarse
        if self._service:
            users |= self._service.unreachable.keys()
        order = self._state.directory.order_of
        aliased = {each.id: name_order(each.alias) for each in self._roster.values() if each.alias}
        return sorted(
            users, key=lambda user: (self._state_of(user), aliased.get(user) or order(user))
        )

    def status_of(self, user: str) -> MemberStatus:
        state, participant = self._state_of(user), self._roster.get(user)
        if participant and isinstance(self._service, Call) and self._service.talker == user:
            state = MemberState.TALKING
        if state is MemberState.UNREACHABLE and self._service:
            reason = self._service.unreachable[user]
        elif state is MemberState.LEFT:
            reason = self._left[user].reason
        elif participant and state is not MemberState.LEAVING:
            reason = participant.reason
        else:
            reason = self.explain(user)
        return MemberStatus(state, reason, participant)

    def explain(self, user: str) -> str:
        """What the draft's criteria say of someone now."""
        unit = self._state.directory.unit(user)
        if self._preview is None or unit is None:
            return ""
        return self._preview.explain(unit, self._now_s)

    def _state_of(self, user: str) -> MemberState:
        """Talking is left out, so that rows do not jump about under the pointer."""
        service = self._service
        if user in self.joining:
            return MemberState.JOINING if self._group else MemberState.MATCHING
        if user in self.leaving:
            return MemberState.LEAVING
        if user in self.members:
            return MemberState.IN if service else MemberState.MATCHING
        if user in self._removed:
            return MemberState.REMOVED
        if user in self.too_coarse:
            return MemberState.TOO_COARSE
        if user in self._left:
            return MemberState.LEFT
        if isinstance(service, Call) and user in service.unacknowledged:
            return MemberState.UNACKNOWLEDGED
        if service and user in service.unreachable:
            return MemberState.UNREACHABLE
        return MemberState.AWAITED if user in self._added else MemberState.OUT


class MemberCache:
    """One snapshot for all the panels, made when it is first asked for."""

    def __init__(self, state: ConsoleState) -> None:
        self._state = state
        self._snapshot: MemberSnapshot | None = None

    @property
    def snapshot(self) -> MemberSnapshot:
        if self._snapshot is None:
            self._snapshot = MemberSnapshot(self._state)
        return self._snapshot

    def clear(self) -> None:
        self._snapshot = None
