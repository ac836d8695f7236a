"""Criteria as a short sentence that a dispatcher can read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mcclient.criteria import nodes
from mcclient.criteria.geodesy import wrap_lon
from mcclient.criteria.nodes import (
    Alias,
    All,
    AnyOf,
    Area,
    Circle,
    Corridor,
    Criteria,
    Dispatcher,
    Heading,
    Label,
    Near,
    Nearest,
    Not,
    Organisation,
    Role,
    Speed,
    Status,
    Unknown,
    User,
)

_MOST_LISTED = 5
_MOST_CHARACTERS = 300


Translate = Callable[[str, str], str]
"""From a context and an English phrase, as Qt's is. Qt's tools find the calls by that name."""


def _in_english(_context: str, phrase: str) -> str:
    return phrase


def describe(
    criteria: Criteria,
    name_of: Callable[[str], str] | None = None,
    place_of: Callable[[float, float], str | None] | None = None,
    initiator: str | None = None,
    translate: Translate = _in_english,
) -> str:
    """For example "Fire or medic within 800 m of 41.8819, -87.6278".

    `name_of` gives the name for a user ID, and `place_of` one for a latitude and longitude.
    """
    text = _Wording(name_of, place_of, initiator, translate).whom(criteria)
    if len(text) > _MOST_CHARACTERS:
        text = text[: _MOST_CHARACTERS - 1] + "…"
    return text if text.startswith("sip:") else text[:1].upper() + text[1:]


def distance_text(metres: float) -> str:
    if metres < 999.5:
        return f"{max(1, round(metres))} m"
    return f"{metres / 1000:.3g} km" if metres < 100_000 else f"{metres / 1000:,.0f} km"


def compass_point(bearing_deg: float, translate: Translate = _in_english) -> str:
    return (
        translate("Criteria", "north"),
        translate("Criteria", "north-east"),
        translate("Criteria", "east"),
        translate("Criteria", "south-east"),
        translate("Criteria", "south"),
        translate("Criteria", "south-west"),
        translate("Criteria", "west"),
        translate("Criteria", "north-west"),
    )[round(bearing_deg / 45) % 8]


def _names_people(node: Criteria) -> bool:
    """Whether the node reads as a noun ("fire") rather than as what follows one ("inside…")."""
    if isinstance(node, AnyOf):
        return any(map(_names_people, node.parts))
    return isinstance(node, All | Role | Alias | User | Dispatcher | Label | Nearest)


def _conjuncts(node: Criteria) -> list[Criteria]:
    if isinstance(node, All):
        return [inner for part in node.parts for inner in _conjuncts(part)]
    if isinstance(node, AnyOf) and len(node.parts) == 1:
        return _conjuncts(node.parts[0])
    return [node]


@dataclass
class _Wording:
    name_of: Callable[[str], str] | None
    place_of: Callable[[float, float], str | None] | None
    initiator: str | None
    translate: Translate

    def whom(self, node: Criteria) -> str:
        translate, parts = self.translate, _conjuncts(node)
        nouns = [self._phrase(part) for part in parts if _names_people(part)]
        rest = [self._phrase(p) for p in parts if not _names_people(p) and not isinstance(p, Not)]
        exceptions = [self._phrase(part) for part in parts if isinstance(part, Not)]
        text = translate("Criteria", " who are also ").join(nouns) or translate(
            "Criteria", "everyone"
        )
        both = translate("Criteria", "{} and {}")
        if rest:
            text += " " + self._listed(rest, both)
        if exceptions:
            text += (", " if nouns or rest else " ") + self._listed(exceptions, both)
        return text

    def _phrase(self, node: Criteria) -> str:
        translate = self.translate
        match node:
            case All():
                return f"({self.whom(node)})"
            case AnyOf(parts):
                word = self._noun if _names_people(node) else self._phrase
                return self._listed(
                    [word(part) for part in parts], translate("Criteria", "{} or {}")
                )
            case Not(Status(pattern)):
                return translate("Criteria", "not {}").format(pattern)
            case Not(part):
                text = self._phrase(part)
                if _names_people(part):
                    return translate("Criteria", "except {}").format(text)
                grouped = f"({text})" if isinstance(part, AnyOf | Not) else text
                return translate("Criteria", "not {}").format(grouped)
            case Circle(lat, lon, radius_m):
                return self._within(radius_m, self._place(lat, lon))
            case Area():
                west, south, east, north = node.zone.outline.bounds
                middle = self._place((south + north) / 2, wrap_lon((west + east) / 2))
                return translate("Criteria", "inside the area around {}").format(middle)
            case Corridor(line, width_m):
                start, end = (self._place(lat, lon) for lon, lat in (line[0], line[-1]))
                if start == end:
                    text = translate("Criteria", "in the {0} corridor along {1}")
                else:
                    text = translate("Criteria", "in the {0} corridor from {1} to {2}")
                return text.format(distance_text(width_m), start, end)
            case Near(user, radius_m):
                anchor = self.initiator if user == nodes.INITIATOR else user
                who = self._name(anchor) if anchor else translate("Criteria", "the initiator")
                return self._within(radius_m, who)
            case Nearest(count, lat, lon, among):
                if count == 1:
                    text = translate("Criteria", "the one nearest to {1}")
                else:
                    text = translate("Criteria", "the {0} nearest to {1}")
                text = text.format(count, self._place(lat, lon))
                if among is None:
                    return text
                return translate("Criteria", "{} among {}").format(text, self._noun(among))
            case Role(pattern) | Alias(pattern) | Label(pattern):
                return pattern
            case Organisation(pattern):
                return translate("Criteria", "from {}").format(pattern)
            case Status(pattern):
                return translate("Criteria", "with status {}").format(pattern)
            case User(user):
                return self._name(user)
            case Dispatcher(value):
                if value:
                    return translate("Criteria", "dispatchers")
                return translate("Criteria", "field users")
            case Speed(least, most):
                if least is not None and most is not None:
                    return translate("Criteria", "moving at {:g} to {:g} km/h").format(least, most)
                if most is None:
                    return translate("Criteria", "moving at {:g} km/h or more").format(least)
                return translate("Criteria", "moving at up to {:g} km/h").format(most)
            case Heading(from_deg, to_deg):
                way = compass_point(from_deg + node.span_deg / 2, translate)
                text = translate("Criteria", "heading {} ({:g}° to {:g}°)")
                return text.format(way, from_deg, to_deg)
            case Unknown(key):
                return translate("Criteria", "meeting an unknown condition ({})").format(key)

    def _listed(self, phrases: Sequence[str], last_two: str) -> str:
        translate = self.translate
        if len(phrases) > _MOST_LISTED:
            shown = _MOST_LISTED - 1
            more = translate("Criteria", "{} more").format(len(phrases) - shown)
            phrases = [*phrases[:shown], more]
        if len(phrases) < 2:
            return "".join(phrases)
        return last_two.format(", ".join(phrases[:-1]), phrases[-1])

    def _within(self, radius_m: float, middle: str) -> str:
        translate = self.translate
        return translate("Criteria", "within {} of {}").format(distance_text(radius_m), middle)

    def _noun(self, node: Criteria) -> str:
        translate, text = self.translate, self._phrase(node)
        return text if _names_people(node) else translate("Criteria", "anyone {}").format(text)

    def _name(self, user: str) -> str:
        return (self.name_of and self.name_of(user)) or user

    def _place(self, lat: float, lon: float) -> str:
        return (self.place_of and self.place_of(lat, lon)) or f"{lat:.4f}, {lon:.4f}"
