"""An ad hoc group emergency alert: TS 23.280 10.10.3."""

from collections.abc import Callable

from msgspec.structs import replace

from mcclient.criteria import Fix
from mcclient.protocol.messages.alerts import AlertModifyRequest, AlertNotify
from mcclient.protocol.messages.services import (
    Acknowledgement,
    AlertDetails,
    Kind,
    ServiceDescription,
)
from server_stub.rules.base import events
from server_stub.rules.directory.users import Person
from server_stub.rules.services.service import Service

_BATCH_S = 0.02
_FOLLOW_DEG = 0.0002  # About 20 m.


def place_at(fix: Fix | None, now_s: float) -> Fix | None:
    """What someone has pointed out, on our clock. Exactly 0,0 is no place."""
    if fix is None or not (fix.lat or fix.lon):
        return None
    return Fix(fix.lat, fix.lon, now_s, fix.accuracy_m)


class Alert(Service):
    kind = Kind.ALERT
    has_messages = False
    invites_first = True  # 10.10.3.3.5: step 4a comes before 4d.

    _modifications = 0
    """Edits whose responses wait."""
    _followed: Fix | None = None
    """Where the originator last was. A dispatcher may have corrected the alert's own place."""

    @property
    def details(self) -> AlertDetails:
        return self.record.alert or AlertDetails()

    @property
    def limit(self) -> None:
        return None

    def holds_participants(self) -> bool:
        return super().holds_participants() or self._modifications > 0

    def asks_first(self) -> bool:
        return False

    def describe(self, person: Person) -> ServiceDescription:
        details = self._details_for(self._group.is_supervisor(person), person.id)
        return replace(super().describe(person), alert=details)

    @property
    def originator(self) -> str | None:
        """Whom it follows. An alert about a place follows nobody."""
        return None if self.details.is_place else self.record.initiator

    def modify(self, person: Person, request: AlertModifyRequest) -> None:
        is_own, now_s = person.id == self.record.initiator, self._clock.now_s
        place = place_at(request.place, now_s)
        # Nobody else can stop an alert from following someone who is in distress.
        is_place = self.details.is_place or (is_own and place is not None)
        location = None if is_own and is_place else place_at(request.location, now_s)
        self._revise(place or location, request.info, is_place)

    def _revise(self, location: Fix | None, info: str | None, is_place: bool) -> None:
        before = self.details
        self._followed = self._followed or before.location
        self.record.alert = replace(
            before,
            location=location or before.location,
            info=before.info if info is None else info,
            is_place=is_place,
        )
        if self.record.alert != before:
            self._tell_soon()
            self._owner.summary_changed()

    def follow(self, user: str, fix: Fix) -> None:
        """Those who come to help need to know where the originator is now."""
        last = self._followed or self.details.location
        moved = not last or abs(fix.lat - last.lat) + abs(fix.lon - last.lon) > _FOLLOW_DEG
        if user == self.originator and moved:
            self._followed = fix
            self._revise(fix, None, False)
            self._owner.save_soon()

    def respond_when_applied(self, respond: Callable[[], object]) -> None:
        """10.10.3.3.5: the response (step 5) follows the answers, and precedes step 6."""

        def finish() -> None:
            self._modifications -= 1
            respond()

        self._modifications += 1
        self.wait(self.is_settled, self._leave_timeout_s, finish)

    def acknowledge(self, person: Person) -> None:
        before = self.details.acknowledgements
        if any(acknowledgement.id == person.id for acknowledgement in before):
            return
        unit = person.unit
        new = Acknowledgement(unit.id, unit.name, unit.dispatcher, self._clock.wall_s)
        self.record.alert = replace(self.details, acknowledgements=(*before, new))
        self._owner.report(events.Acknowledged(), person.id)
        self._owner.save()
        self._tell_soon(everyone=unit.dispatcher)

    def _details_for(self, supervises: bool, user: str = "") -> AlertDetails:
        """Most recipients need only the dispatchers' acknowledgements, and their own."""
        if supervises:
            return self.details
        seen = tuple(
            each for each in self.details.acknowledgements if each.dispatcher or each.id == user
        )
        return replace(self.details, acknowledgements=seen)

    def _tell_soon(self, everyone: bool = True) -> None:
        timers = self._clock.timers
        timers.ensure((self, "details", True), _BATCH_S, lambda: self._tell(supervisors=True))
        if everyone:
            timers.ensure((self, "details", False), _BATCH_S, lambda: self._tell(supervisors=False))

    def _tell(self, supervisors: bool) -> None:
        if self.ended:
            return
        people = self._directory.people
        users = [
            user
            for user in (*self.invited, *self.present())
            if self._group.is_supervisor(people[user]) == supervisors
        ]
        notify = AlertNotify(self._group.id, self._details_for(supervisors))
        self._outbox.broadcast(users, notify)
