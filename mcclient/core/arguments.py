"""The forms in which applications may give criteria and users."""

from collections.abc import Iterable, Mapping
from typing import Any

from mcclient.criteria import Criteria, to_json
from mcclient.protocol.refusal import Refused

CriteriaLike = Mapping[str, Any] | Criteria | str
"""Criteria in their JSON form, as parsed nodes, or the name of a label."""


def criteria_json(criteria: CriteriaLike | None) -> dict[str, Any] | None:
    if criteria is None:
        return None
    if isinstance(criteria, str):
        return {"label": criteria}
    if isinstance(criteria, Mapping):
        return dict(criteria)
    if isinstance(criteria, Criteria):
        return to_json(criteria)
    raise Refused("bad_criteria", f"Criteria are a dict, not a {type(criteria).__name__}.")


def user_ids(users: Iterable[str]) -> tuple[str, ...]:
    return (users,) if isinstance(users, str) else tuple(users)
