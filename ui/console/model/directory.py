"""The units and labels that the console knows, ready for the server's own matching code."""

import re
from collections.abc import Iterable

from mcclient import Client, Fix, Group, Kind, Service
from mcclient.criteria import (
    Criteria,
    CriteriaError,
    Population,
    Unit,
    expand,
    parse_received,
)
from mcclient.criteria.identifiers import short_name, system_of
from mcclient.criteria.location_conditions import FINE_M
from mcclient.membership.criteria_rewrite import NOBODY, anchors, lost_originator
from mcclient.membership.membership import Snapshot
from ui.console.model.preview import Preview

_DIGITS = re.compile(r"\d+")


def name_order(name: str) -> str:
    """A key that puts Engine 4 before Engine 12."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(9), name.casefold())


class Directory:
    def __init__(self, me: Client) -> None:
        self._me = me
        self._own, self._partners = Population(), Population()
        self.labels: dict[str, Criteria] = {}
        """By casefolded name."""
        self.partner_units: set[str] = set()
        self.version = 0
        """Changes when someone comes, goes or is described differently, but not when they move."""
        self._facts: dict[str, tuple[object, ...]] = {}
        self._search: dict[str, tuple[str, str]] = {}
        self._ordered: list[str] | None = None
        self._gone: dict[str, tuple[Fix, float]] = {}
        """Where those who have signed out were, and when they went."""
        self.take_labels()
        self.take_units(me.units.values(), ())

    @property
    def count(self) -> int:
        return len(self._own) + len(self._partners)

    @property
    def has_coarse_fixes(self) -> bool:
        return any((each.accuracy_m >= FINE_M).any() for each in (self._own, self._partners))

    def unit(self, user: str) -> Unit | None:
        return self._population_of(user).get(user)

    def take_labels(self) -> None:
        saved = self._me.labels.items()
        self.labels = {
            name.casefold(): parse_received(criteria) for name, criteria in saved if criteria
        }

    def take_units(self, changed: Iterable[Unit], gone: Iterable[str]) -> None:
        for user in gone:
            if (unit := self.unit(user)) and unit.fix:
                self._gone[user] = unit.fix, self._me.now_s()
            self._population_of(user).remove(user)
            self.partner_units.discard(user)
            self._facts.pop(user, None)
            self._search.pop(user, None)
            self._ordered = None
            self.version += 1
        for unit in changed:
            is_own = unit.id in self._own or not self.partner_of(unit.id)
            (self._own if is_own else self._partners).update(unit)
            facts = (unit.name, unit.organisation, unit.status, *unit.roles, *unit.aliases)
            if facts != self._facts.get(unit.id):
                self._facts[unit.id] = facts
                self._gone.pop(unit.id, None)
                self._index(unit, " ".join(facts))

    def find(self, text: str) -> list[str]:
        """The IDs of those who have every word somewhere, in the order of their names."""
        if self._ordered is None:
            self._ordered = sorted(self._search, key=self._search.__getitem__)
        found = self._ordered
        for word in text.casefold().split():
            found = [user for user in found if word in self._search[user][1]]
        return found

    def name_of(self, user: str) -> str:
        unit = self.unit(user)
        return (unit and unit.name) or short_name(user)

    def order_of(self, user: str) -> str:
        return self._search[user][0] if user in self._search else name_order(short_name(user))

    def partner_of(self, user: str) -> str:
        """The system of a partner's user or group, and "" for our own."""
        system = system_of(user)
        return "" if system == self._me.system else system

    def is_stale(self, unit: Unit) -> bool:
        fix = unit.fix
        return bool(fix and not fix.fixed and self._me.now_s() - fix.time_s > self.stale_after_s)

    @property
    def stale_after_s(self) -> float:
        return self._me.server.stale_after_s if self._me.server else 300.0

    def preview(
        self, criteria: Criteria, group: Group | None, *, for_alert: bool = False
    ) -> Preview:
        """For this group, or a new one. Raises `CriteriaError` for a label that is missing."""
        stated = self._me.server and self._me.server.policy
        criteria = expand(criteria, self.labels)
        return Preview(
            criteria,
            expand(parse_received(stated), self.labels) if stated else None,
            self._own,
            self._partners,
            (group and group.initiator) or self._me.id,
            self.stale_after_s,
            self._membership_of(group) if group else Snapshot({}, {}, {}, {}, set()),
            self._last_seen(group, criteria) if group else {},
            self._lost_originator(group) if group else {},
            for_alert=for_alert or bool(group and Kind.ALERT in group.counts),
        )

    def wanted(self, criteria: Criteria | None, group: Group) -> set[str]:
        """Who belongs in a running group, as far as its criteria can be judged here."""
        try:
            preview = self.preview(criteria or NOBODY, group)
        except CriteriaError:
            preview = None
        return preview.wanted(self._me.now_s()) if preview else set(group.added)

    def service_of(self, group: Group) -> Service | None:
        """The one whose participants stand for the group's."""
        me = self._me
        return me.calls.get(group.id) or me.alerts.get(group.id) or me.data_sessions.get(group.id)

    def _membership_of(self, group: Group) -> Snapshot:
        known = Snapshot({}, dict.fromkeys(group.added, ""), {}, {}, set(group.removed))
        service = self.service_of(group)
        for user, participant in service.roster.items() if service else ():
            if participant.stays or user in (self._me.id, group.initiator):
                known.pinned[user] = ""
            elif self.unit(user):
                known.matched[user] = ""
            else:  # A partner may keep its positions to itself.
                known.reported[user] = ""
        return known

    def _last_seen(self, group: Group, criteria: Criteria) -> dict[str, Fix]:
        """A circle stays where its unit was when they signed out of the group."""
        return {
            user: self._gone[user][0]
            for user in self._gone.keys() & {*anchors(criteria), group.initiator}
            if self._gone[user][1] > group.started_s
        }

    def _lost_originator(self, group: Group) -> dict[str, Fix]:
        alert = self._me.alerts.get(group.id)
        if alert is None:
            return {}
        unit, fresh_since_s = self.unit(alert.initiator), self._me.now_s() - self.stale_after_s
        fix = unit.fix if unit else None
        return lost_originator(alert.initiator, fix, alert.location, fresh_since_s)

    def _population_of(self, user: str) -> Population:
        return self._partners if user in self._partners else self._own

    def _index(self, unit: Unit, words: str) -> None:
        if partner := self.partner_of(unit.id):
            self.partner_units.add(unit.id)
        order = name_order(unit.name or short_name(unit.id))
        if self._search.get(unit.id, ("",))[0] != order:
            self._ordered = None
        self._search[unit.id] = order, f"{words} {short_name(unit.id)} {partner}".casefold()
        self.version += 1
