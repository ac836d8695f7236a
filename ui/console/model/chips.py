"""The chips of editable criteria: listing, adding, removing and suggesting them. No Qt."""

import enum
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from mcclient.criteria import (
    Alias,
    Criteria,
    Dispatcher,
    Heading,
    Label,
    Not,
    Organisation,
    Role,
    Speed,
    Status,
    Unit,
)
from ui.console.model.editable_criteria import EditableCriteria, alternatives, any_of

_ATTRIBUTES = (Role, Status, Organisation, Alias)
_NUMBER = r"(\d{1,4}(?:[.,]\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\s*(?:-|–|to)\s*{_NUMBER}")
_LIMIT = re.compile(rf"([<>]?)=?\s*{_NUMBER}")
_READY_MADE: tuple[tuple[str, Criteria], ...] = (
    ("dispatchers", Dispatcher()),
    ("speed stationary stopped", Speed(max_kmh=3)),
    ("speed moving", Speed(min_kmh=3)),
    ("speed fast", Speed(min_kmh=50)),
    ("heading north", Heading(315, 45)),
    ("heading east", Heading(45, 135)),
    ("heading south", Heading(135, 225)),
    ("heading west", Heading(225, 315)),
)


class Sense(enum.Enum):
    ONLY = enum.auto()
    EXCEPT = enum.auto()
    ALWAYS = enum.auto()


@dataclass(frozen=True)
class Chip:
    sense: Sense
    node: Criteria


def chips_of(edited: EditableCriteria) -> list[Chip]:
    chips = []
    for part in edited.filters:
        if isinstance(part, Not):
            chips.append(Chip(Sense.EXCEPT, part.part))
        else:
            chips += [Chip(Sense.ONLY, node) for node in _choices(part)]
    return chips + [Chip(Sense.ALWAYS, node) for node in edited.always]


def with_chip(edited: EditableCriteria, chip: Chip) -> EditableCriteria:
    """Two roles mean either of them; a role and a status mean both."""
    for sense in Sense:
        edited = without_chip(edited, Chip(sense, chip.node))
    if chip.sense is Sense.ALWAYS:
        return replace(edited, always=(*edited.always, chip.node))
    if chip.sense is Sense.EXCEPT:
        return replace(edited, filters=(*edited.filters, Not(chip.node)))
    filters = list(edited.filters)
    for index, part in enumerate(filters):
        if type((choices := _choices(part))[0]) is type(chip.node):
            filters[index] = any_of((*choices, chip.node)) or part
            break
    else:
        filters.append(chip.node)
    return replace(edited, filters=tuple(filters))


def without_chip(edited: EditableCriteria, chip: Chip) -> EditableCriteria:
    if chip.sense is Sense.ALWAYS:
        return replace(edited, always=tuple(node for node in edited.always if node != chip.node))
    node = Not(chip.node) if chip.sense is Sense.EXCEPT else chip.node
    kept = (any_of(tuple(n for n in _choices(part) if n != node)) for part in edited.filters)
    return replace(edited, filters=tuple(filter(None, kept)))


def in_use(units: Iterable[Unit]) -> Counter[Criteria]:
    """Each role, status, organisation and alias that someone has, and how many have it."""
    found: Counter[tuple[int, str]] = Counter()
    for unit in units:
        values = (unit.roles, (unit.status,), (unit.organisation,), unit.aliases)
        found.update((kind, text) for kind, texts in enumerate(values) for text in texts if text)
    order = sorted(found, key=lambda key: (key[0], -found[key], key[1].casefold()))
    return Counter({_ATTRIBUTES[kind](text): found[kind, text] for kind, text in order})


def suggest(typed: str, known: Iterable[Criteria], labels: Iterable[str]) -> list[Criteria]:
    """What fits the typed text, then the text itself as each kind of attribute."""
    text = " ".join(typed.split())
    named = [
        (f"{type(node).__name__} {node.pattern}", node)
        for node in known
        if isinstance(node, _ATTRIBUTES)
    ]
    # There can be an alias for every unit, so those come last.
    offered = [
        *(entry for entry in named if not isinstance(entry[1], Alias)),
        *_READY_MADE,
        *((f"label {name}", Label(name)) for name in labels),
        *(entry for entry in named if isinstance(entry[1], Alias)),
    ]
    words = text.casefold().split()
    found = [node for about, node in offered if all(word in about.casefold() for word in words)]
    literal = [kind(text) for kind in (Role, Alias, Status, Organisation)] if text else []
    return list(dict.fromkeys([*_motion(text.casefold()), *found, *literal]))


def _choices(part: Criteria) -> tuple[Criteria, ...]:
    """The chips of one filter. A choice among different kinds stays whole."""
    parts = alternatives(part)
    return parts if len({type(node) for node in parts}) == 1 else (part,)


def _motion(text: str) -> Iterator[Criteria]:
    figures = re.sub(r"speed|heading|km/h|°", "", text).strip()
    is_speed, is_heading = "speed" in text or "km" in text, "heading" in text or "°" in text
    if span := _RANGE.fullmatch(figures):
        first, last = (float(number.replace(",", ".")) for number in span.groups())
        if first <= last and not is_heading:
            yield Speed(first, last)
        if max(first, last) <= 360 and not is_speed:
            yield Heading(first, last)
    elif (limit := _LIMIT.fullmatch(figures)) and not is_heading and (limit[1] or is_speed):
        kmh = float(limit[2].replace(",", "."))
        yield Speed(max_kmh=kmh) if limit[1] == "<" else Speed(min_kmh=kmh)
