"""Who is in the demo: the two systems, their units, and where the incident is."""

import csv
import io
from dataclasses import dataclass

INCIDENT = (41.8856, -87.6522)
"""A warehouse on W Lake St."""
DISPATCHER = "dispatch"
GUESTS = 20

_ALIASES = {"fire": ("incident commander",), "medical": ("triage officer",), "police": ()}


@dataclass(frozen=True)
class UnitSpec:
    """One simulated unit."""

    name: str
    role: str
    organisation: str
    voice: str
    alias: str | None

    @property
    def user(self) -> str:
        return self.name.lower().replace(" ", "-")


@dataclass(frozen=True)
class SystemSpec:
    """One system, and the units that belong to it."""

    system: str
    centre: tuple[float, float]
    """Where its units are thickest."""
    spread_m: float
    fleet: tuple[tuple[str, str, str, int, str | None], ...]
    """A call sign, its role and organisation, how many, and the alias that the first few hold."""

    @property
    def units(self) -> list[UnitSpec]:
        return [
            UnitSpec(
                f"{sign} {number}",
                role,
                organisation,
                "john" if number % 2 else "ljspeech",
                f"{alias} {'ABCD'[number - 1]}" if alias and number <= 4 else None,
            )
            for sign, role, organisation, count, alias in self.fleet
            for number in range(1, count + 1)
        ]

    def spreadsheet(self, *, guests: bool) -> str:
        """For `mcserver users import`."""
        text = io.StringIO()
        rows = csv.writer(text)
        rows.writerow(("name", "roles", "organisation", "aliases", "dispatcher"))
        if self is CITY:
            rows.writerow((DISPATCHER.title(), "", "City dispatch", "", "yes"))
        for spec in self.units:
            aliases = ";".join(filter(None, (spec.alias, *_ALIASES[spec.role])))
            rows.writerow((spec.name, spec.role, spec.organisation, aliases, "no"))
        for number in range(1, GUESTS + 1 if guests else 1):
            rows.writerow((f"Guest {number}", "guest", "Guests", "", "no"))
        return text.getvalue()


CITY = SystemSpec(
    "city.example",
    (41.8850, -87.6480),
    2300,
    (
        ("Engine", "fire", "City Fire", 42, None),
        ("Ladder", "fire", "City Fire", 20, None),
        ("Battalion", "fire", "City Fire", 8, "Sector chief"),
        ("Medic", "medical", "City Ambulance", 50, "Lead medic"),
        ("Patrol", "police", "City Police", 70, None),
        ("Sergeant", "police", "City Police", 10, "Cordon lead"),
    ),
)
COUNTY = SystemSpec(
    "county.example",
    (41.8830, -87.6800),
    1400,
    (
        ("Sheriff", "police", "County Sheriff", 14, None),
        ("Tender", "fire", "County Fire", 8, "Mutual aid"),
        ("Rescue", "medical", "County Health", 8, None),
    ),
)
