"""Every emergency that the console can see, and whether the dispatcher has dealt with it. No Qt."""

from dataclasses import dataclass

from mcclient import Alert, Call, CallType, Client, FloorState, Group, Kind, events


@dataclass(eq=False)
class Emergency:
    """An alert or an emergency call, whether or not the dispatcher is in it."""

    group: Group
    kind: Kind
    initiator: str
    name: str
    started_s: float
    alias: str | None = None
    info: str = ""
    service: Alert | Call | None = None
    """None while the dispatcher is not in it."""
    is_seen: bool = False
    """Acknowledged, dismissed or answered."""
    is_hidden: bool = False
    is_over: bool = False

    @property
    def alert(self) -> Alert | None:
        return self.service if isinstance(self.service, Alert) else None

    @property
    def is_past(self) -> bool:
        """An alert that was cancelled, or is out of sight now. Nobody waits for an answer."""
        return self.is_over and self.kind is Kind.ALERT

    @property
    def is_new(self) -> bool:
        """Only an acknowledgement will do for an alert that waits for one."""
        return not (self.alert.acknowledged if self.alert else self.is_seen)


class Emergencies:
    """One that ends unseen is kept: a call can time out while its dispatcher is on the phone."""

    def __init__(self, me: Client) -> None:
        self._me = me
        self._known: dict[tuple[str, Kind], Emergency] = {}
        for group in me.groups.values():
            self._review(group)

    def pending(self) -> list[Emergency]:
        """Those that are new come first, the oldest on top. Past alerts come last."""
        shown = filter(self._is_pending, self._known.values())
        return sorted(shown, key=lambda e: (not e.is_new or e.is_past, e.started_s))

    def dismiss(self, group: Group, kind: Kind) -> None:
        if emergency := self._known.get((group.id, kind)):
            emergency.is_seen = emergency.is_hidden = True
            self._review(group)

    def handle(self, event: events.Event) -> None:
        match event:
            case events.GroupChanged(group) | events.GroupGone(group):
                self._review(group)
            case (
                events.Joined(service)
                | events.Left(service)
                | events.AlertChanged(service)
                | events.FloorChanged(service)
            ):
                self._review(service.group)

    def _is_pending(self, emergency: Emergency) -> bool:
        group = emergency.group
        if emergency.initiator == self._me.id:
            return False
        if emergency.kind is Kind.CALL:
            alert = self._known.get((group.id, Kind.ALERT))
            return emergency.is_new and (alert is None or alert.is_over)
        is_handled = emergency.is_hidden or Kind.CALL in group.counts
        return emergency.is_new or (emergency.alert is not None and not is_handled)

    def _review(self, group: Group) -> None:
        me = self._me
        running = group.counts.keys() if group.id in me.groups else ()
        alert = self._note(group, Kind.ALERT, Kind.ALERT in running, me.alerts.get(group.id))
        is_urgent = Kind.CALL in running and group.call_type is CallType.EMERGENCY
        joined = me.calls.get(group.id) if is_urgent else None
        call = self._note(group, Kind.CALL, is_urgent, joined)
        if alert:
            alert.info = group.alert_info or alert.info
            alert.is_seen |= not alert.is_new or alert.initiator == me.id
        if call:
            is_answered = joined is not None and joined.floor is FloorState.GRANTED
            call.is_seen |= is_answered or (alert is not None and alert.is_seen)
        for each in filter(None, (alert, call)):
            if each.is_over and (each.is_seen or each.initiator == me.id):
                del self._known[group.id, each.kind]

    def _note(
        self, group: Group, kind: Kind, is_running: bool, service: Alert | Call | None
    ) -> Emergency | None:
        known = self._known.get((group.id, kind))
        if known is None and (is_running or service):
            # The list of groups says only who began the group.
            is_first = group.counts.keys() <= {kind}
            started_s = group.started_s if is_first else self._me.now_s()
            known = Emergency(group, kind, group.initiator, group.initiator_name, started_s)
            self._known[group.id, kind] = known
        if known:
            known.group, known.service = group, service
            known.is_over = not (is_running or service)
            if service:
                known.initiator, known.name = service.initiator, service.initiator_name
                known.alias, known.started_s = service.initiator_alias, service.started_s
        return known
