"""Criteria: who belongs in an ad hoc group. Plain rules, shared by client and server.

Readers of area files are in `mcclient.criteria.files`, which is slower to import.
"""

from mcclient.criteria.description import describe
from mcclient.criteria.labels import expand, labels_used
from mcclient.criteria.matcher import Matcher
from mcclient.criteria.nodes import (
    Alias,
    All,
    AnyOf,
    Area,
    Circle,
    Corridor,
    Criteria,
    CriteriaError,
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
    User,
    outline,
    walk,
)
from mcclient.criteria.parsing import parse, parse_received, to_json
from mcclient.criteria.patterns import matches_pattern
from mcclient.criteria.population import Population
from mcclient.criteria.unit import Fix, Unit
from mcclient.criteria.user_references import named_users
from mcclient.criteria.width import least_width_m

__all__ = [
    "Alias",
    "All",
    "AnyOf",
    "Area",
    "Circle",
    "Corridor",
    "Criteria",
    "CriteriaError",
    "Dispatcher",
    "Fix",
    "Heading",
    "Label",
    "Matcher",
    "Near",
    "Nearest",
    "Not",
    "Organisation",
    "Population",
    "Role",
    "Speed",
    "Status",
    "Unit",
    "User",
    "describe",
    "expand",
    "labels_used",
    "least_width_m",
    "matches_pattern",
    "named_users",
    "outline",
    "parse",
    "parse_received",
    "to_json",
    "walk",
]
