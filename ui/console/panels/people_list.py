"""The people of the selected group, each with their state and the reason for it."""

from mcclient import Cause
from ui import theme, wording
from ui.console.controls.list_view import Row, RowList
from ui.console.model.member_status import MemberCache, MemberState, MemberStatus
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import device_trouble, unit_glyph

_ABSENT = (MemberState.TOO_COARSE, MemberState.REMOVED, MemberState.LEFT, MemberState.OUT)


class PeopleList(RowList):
    def __init__(
        self, state: ConsoleState, members: MemberCache, scheduler: RefreshScheduler
    ) -> None:
        super().__init__(self.tr("Participants"), self._person, many=True)
        self._state, self._members, self._me = state, members, state.me
        self.picked.connect(state.select_units)
        scheduler.refreshed.connect(self._show)

    def _show(self) -> None:
        state = self._state
        self.show_rows(self._members.snapshot.people(), state.selection)
        if state.draft.criteria:
            self.empty_text = self.tr("Nobody matches yet. Whoever comes to match is brought in.")
        else:
            self.empty_text = self.tr("Nobody else is here.")

    def _person(self, user: str) -> Row:
        state = self._state
        status, unit = self._members.snapshot.status_of(user), self._me.units.get(user)
        member_state, participant = status.state, status.participant
        name = participant.name if participant else self._name_of(user)
        alias = participant.alias if participant else None
        partner = self._state.directory.partner_of(user)
        trailing, ink = self._state_words(user, status)
        marks = []
        if participant and participant.by_hand and state.editable:
            marks.append(("pin", "muted"))
        alert = self._me.alerts.get(state.group.id) if state.group else None
        if alert and user in alert.acknowledgements:
            marks.append(("check-circle", "accent"))
        is_filled = member_state in (
            MemberState.TALKING,
            MemberState.IN,
            MemberState.JOINING,
            MemberState.MATCHING,
        )
        return Row(
            alias or name,
            wording.dotted(alias and name, partner, wording.capital(status.reason)),
            "waveform" if member_state is MemberState.TALKING else unit_glyph(unit),
            fill=theme.current().hue(state.draft.hue) if is_filled else "",
            square=bool(partner),
            trailing=trailing,
            trailing_ink=ink,
            marks=tuple(marks),
            dim=member_state in _ABSENT,
        )

    def _name_of(self, user: str) -> str:
        state = self._state
        departure = state.departures.get(state.group.id, {}).get(user) if state.group else None
        return departure.name if departure else state.directory.name_of(user)

    def _state_words(self, user: str, status: MemberStatus) -> tuple[str, str]:
        me, state, member_state = self._me, self._state, status.state
        if member_state is MemberState.TALKING:
            return self.tr("talking"), "floor" if user == me.id else "accent"
        if member_state in (MemberState.IN, MemberState.MATCHING):
            if user in me.offline_units:
                return self.tr("offline"), "warning"
            if user in me.units and (trouble := device_trouble(me.units[user])):
                return trouble[0], "warning"
            if status.participant and status.participant.stale:
                return self.tr("old fix"), "warning"
            own_status = me.units[user].status if user in me.units else ""
            return self.tr("you") if user == me.id else own_status, "muted"
        if member_state is MemberState.LEFT and state.group:
            return {
                Cause.DECLINED: self.tr("declined"),
                Cause.NO_ANSWER: self.tr("no answer"),
                Cause.HUNG_UP: self.tr("hung up"),
            }.get(state.departures[state.group.id][user].cause, self.tr("left")), "muted"
        return {
            MemberState.JOINING: (self.tr("+ will join"), "accent"),
            MemberState.LEAVING: (self.tr("− will leave"), "text"),
            MemberState.UNACKNOWLEDGED: (self.tr("did not acknowledge"), "warning"),
            MemberState.TOO_COARSE: (self.tr("coarse fix, not in"), "warning"),
            MemberState.UNREACHABLE: (self.tr("unreachable"), "warning"),
            MemberState.AWAITED: (self.tr("invited"), "muted"),
            MemberState.REMOVED: (self.tr("removed by hand"), "muted"),
        }.get(member_state, ("", "muted"))
