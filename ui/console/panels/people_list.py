"""The people of the group in hand, each with their state and the reason for it."""

from mcclient import Cause
from ui import theme, wording
from ui.console import wording as terms
from ui.console.context import Context
from ui.console.controls.list_view import Row, RowList
from ui.console.model.member_status import Standing, State

_ABSENT = (State.REMOVED, State.LEFT, State.OUT)


class PeopleList(RowList):
    def __init__(self, context: Context) -> None:
        super().__init__(self.tr("Participants"), self._person, many=True)
        self._context = context
        self.picked.connect(context.desk.select)
        self.opened.connect(context.show_unit)
        context.refreshed.connect(self._show)

    def _show(self) -> None:
        desk = self._context.desk
        self.show_rows(self._context.outlook.people(), desk.selection)
        if desk.draft.criteria:
            self.empty_text = self.tr("Nobody matches yet. Whoever comes to match is brought in.")
        else:
            self.empty_text = self.tr("Nobody else is here.")

    def _person(self, user: str) -> Row:
        context, desk = self._context, self._context.desk
        standing, unit = context.outlook.standing(user), context.me.units.get(user)
        state, participant = standing.state, standing.participant
        name = participant.name if participant else self._name_of(user)
        alias = participant.alias if participant else None
        partner = context.directory.partner_of(user)
        trailing, ink = self._state_words(user, standing)
        marks = []
        if participant and participant.by_hand and desk.editable:
            marks.append(("pin", "muted"))
        alert = context.me.alerts.get(desk.group.id) if desk.group else None
        if alert and user in alert.acknowledgements:
            marks.append(("check-circle", "accent"))
        is_filled = state in (State.TALKING, State.IN, State.JOINING, State.MATCHING)
        return Row(
            alias or name,
            wording.dotted(alias and name, partner, wording.capital(standing.reason)),
            "waveform" if state is State.TALKING else terms.unit_glyph(unit),
            fill=theme.current().hue(desk.draft.hue) if is_filled else "",
            square=bool(partner),
            trailing=trailing,
            trailing_ink=ink,
            marks=tuple(marks),
            dim=state in _ABSENT,
        )

    def _name_of(self, user: str) -> str:
        desk = self._context.desk
        departure = desk.departures.get(desk.group.id, {}).get(user) if desk.group else None
        return departure.name if departure else desk.directory.name_of(user)

    def _state_words(self, user: str, standing: Standing) -> tuple[str, str]:
        me, desk, state = self._context.me, self._context.desk, standing.state
        if state is State.TALKING:
            return self.tr("talking"), "floor" if user == me.id else "accent"
        if state in (State.IN, State.MATCHING):
            if user in me.offline_units:
                return self.tr("offline"), "warning"
            if standing.participant and standing.participant.stale:
                return self.tr("old fix"), "warning"
            status = me.units[user].status if user in me.units else ""
            return self.tr("you") if user == me.id else status, "muted"
        if state is State.LEFT and desk.group:
            return {
                Cause.DECLINED: self.tr("declined"),
                Cause.NO_ANSWER: self.tr("no answer"),
                Cause.HUNG_UP: self.tr("hung up"),
            }.get(desk.departures[desk.group.id][user].cause, self.tr("left")), "muted"
        return {
            State.JOINING: (self.tr("+ will join"), "accent"),
            State.LEAVING: (self.tr("− will leave"), "text"),
            State.UNACKNOWLEDGED: (self.tr("did not acknowledge"), "warning"),
            State.UNREACHABLE: (self.tr("unreachable"), "warning"),
            State.AWAITED: (self.tr("invited"), "muted"),
            State.REMOVED: (self.tr("removed by hand"), "muted"),
        }.get(state, ("", "muted"))
