"""The options that choose people, and the criteria that they add up to."""

import json
from typing import Any

import click

from mcclient.cli.option_types import Decorated, Numbers, user_name
from mcclient.criteria.identifiers import qualify

Json = dict[str, Any]

_ATTRIBUTES = {
    "role": "Those with this role, or one of ROLE,ROLE; * is a wildcard.",
    "alias": "Those who hold this functional alias.",
    "status": "Those with this status.",
    "organisation": "Those of this organisation.",
    "label": "Those who meet the criteria saved under this name.",
}


class CriteriaOption(click.Option):
    """Listed under a heading of its own in the help."""


def with_criteria_options(command: Decorated) -> Decorated:
    """The command gets them as one `CriteriaOptions`, named `criteria_options`."""
    options: dict[str, dict[str, Any]] = {
        "--circle": {
            "type": Numbers("LAT,LON,METRES", "41.88,-87.63,800"),
            "help": "Those within this radius.",
        },
        "--area": {"metavar": "FILE", "help": "Those inside a file's areas: see `mcctl area`."},
        "--near": {
            "metavar": "[USER,]METRES",
            "help": "Those in a circle that follows a user, or the initiator.",
        },
        **{f"--{name}": {"metavar": "TEXT", "help": text} for name, text in _ATTRIBUTES.items()},
        "--criteria": {"metavar": "JSON|FILE", "help": "Those who meet these criteria."},
        "--nearest": {
            "type": Numbers("LAT,LON,COUNT", "41.88,-87.63,3"),
            "multiple": False,
            "help": "Of all those, only so many nearest to a place.",
        },
    }
    for name, settings in reversed(options.items()):
        command = click.option(name, cls=CriteriaOption, **{"multiple": True} | settings)(command)
    return command


class CriteriaOptions:
    def __init__(self, params: dict[str, Any]) -> None:
        """Takes its own options out of `params`, and reads the files that they name."""
        self._places = [
            {"circle": {"lat": lat, "lon": lon, "radius_m": radius_m}}
            for lat, lon, radius_m in params.pop("circle")
        ] + [_read(file) for file in params.pop("area")]
        self._near = [_near(text) for text in params.pop("near")]
        params["role"] = [role.strip() for text in params["role"] for role in text.split(",")]
        self._others = [[{name: text} for text in params.pop(name)] for name in _ATTRIBUTES]
        self._others.append([_given(text) for text in params.pop("criteria")])
        self._nearest = params.pop("nearest")
        self.criteria("check.example")

    def __bool__(self) -> bool:
        return bool(self._places or self._near or any(self._others) or self._nearest)

    def criteria(self, system: str) -> Json | None:
        """Any of the places, and any one value of each other option."""
        from mcclient.criteria import CriteriaError, parse, to_json

        near = [
            {"near": {"user": qualify(user, system) if user else "initiator", "radius_m": radius_m}}
            for user, radius_m in self._near
        ]
        kinds = filter(None, [self._places + near, *self._others])
        parts = [_joined("any", each) for each in kinds]
        criteria = _joined("all", parts) if parts else None
        if self._nearest:
            lat, lon, count = self._nearest
            count = int(count) if count.is_integer() else count
            among = {"among": criteria} if criteria else {}
            criteria = {"nearest": {"count": count, "lat": lat, "lon": lon, **among}}
        try:
            return None if criteria is None else to_json(parse(criteria))
        except CriteriaError as error:
            raise click.ClickException(f"Bad criteria: {error}") from None


def _joined(word: str, parts: list[Any]) -> Json:
    joined: Json = parts[0] if len(parts) == 1 else {word: parts}
    return joined


def _near(text: str) -> tuple[str, float]:
    user, _, metres = text.rpartition(",")
    try:
        return user_name(user), float(metres)
    except ValueError:
        raise click.UsageError("--near takes METRES or USER,METRES, such as engine-4,500") from None


def _given(text: str) -> Any:
    if not text.lstrip().startswith(("{", "[")):
        return _read(text)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise click.ClickException(f"--criteria is not JSON: {error}") from None


def _read(file: str) -> Json:
    from mcclient.criteria import to_json
    from mcclient.criteria.files import read_criteria

    return to_json(read_criteria(file))
