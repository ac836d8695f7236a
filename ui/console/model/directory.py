"""The units and labels that the console knows, ready for the server's own matching code."""

import re
from collections.abc import Iterable

from mcclient import Client
from mcclient.criteria import (
    Criteria,
    CriteriaError,
    Population,
    Unit,
    expand,
    parse_received,
)
from mcclient.criteria.identifiers import short_name, system_of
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
        self.take_labels()
        self.take_units(me.units.values(), ())

    @property
    def count(self) -> int:
        return len(self._own) + len(self._partners)

    def unit(self, user: str) -> Unit | None:
        return self._population_of(user).get(user)

    def take_labels(self) -> None:
        saved = self._me.labels.items()
        self.labels = {
            name.casefold(): parse_received(criteria) for name, criteria in saved if criteria
        }

    def take_units(self, changed: Iterable[Unit], gone: Iterable[str]) -> None:
        for user in gone:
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

    def preview(self, criteria: Criteria, initiator: str) -> Preview:
        """With the server's policy. Raises `CriteriaError` for a label that is missing."""
        stated = self._me.server and self._me.server.policy
        policy = expand(parse_received(stated), self.labels) if stated else None
        criteria = expand(criteria, self.labels)
        return Preview(criteria, policy, self._own, self._partners, initiator, self.stale_after_s)

    def inside(self, criteria: Criteria | None, initiator: str) -> set[str]:
        """Who meets a running group's criteria. Nobody, if they cannot be judged here."""
        try:
            return self.preview(criteria, initiator).select(self._me.now_s()) if criteria else set()
        except CriteriaError:
            return set()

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
