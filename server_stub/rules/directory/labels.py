"""Criteria saved under a name."""

from collections.abc import Iterable

from mcclient.criteria import Criteria, CriteriaError, expand, labels_used, parse, to_json
from mcclient.criteria.parsing import UnknownNodeError
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.session import LabelsNotify
from mcclient.protocol.refusal import Refused


def bad_criteria(cause: CriteriaError | str) -> Refused:
    return Refused("bad_criteria", f"The criteria are not valid: {cause}")


def parse_criteria(criteria: CriteriaJson) -> Criteria:
    try:
        return parse(criteria)
    except UnknownNodeError as error:
        raise Refused("unsupported", f"The server does not know these criteria: {error}") from None
    except CriteriaError as error:
        raise bad_criteria(error) from None


def _expand(criteria: Criteria, labels: dict[str, Criteria]) -> Criteria:
    try:
        return expand(criteria, labels)
    except CriteriaError as error:
        raise bad_criteria(error) from None


class Labels:
    def __init__(
        self, saved: Iterable[tuple[str, CriteriaJson]], policy: CriteriaJson | None
    ) -> None:
        self.policy = parse_criteria(policy) if policy else None
        """What server.toml requires of everyone in a group. It may use labels."""
        self._names: dict[str, str] = {}
        self.criteria: dict[str, Criteria] = {}
        for name, criteria in saved:
            self._names[name.casefold()] = name
            self.criteria[name.casefold()] = parse(criteria)

    def expand(self, criteria: Criteria) -> Criteria:
        """Raises `Refused` for a label that is missing."""
        return _expand(criteria, self.criteria)

    def saved_form(self, name: str) -> tuple[str, CriteriaJson | None]:
        key = name.casefold()
        return (
            (self._names[key], to_json(self.criteria[key])) if key in self._names else (name, None)
        )

    def notify(self, with_criteria: bool) -> LabelsNotify:
        return LabelsNotify(
            {
                name: to_json(self.criteria[key]) if with_criteria else None
                for key, name in self._names.items()
            }
        )

    def check(
        self, name: str, criteria: Criteria | None, in_use: Iterable[tuple[str, Criteria]]
    ) -> None:
        """Raises `Refused` unless the label can be set or, without criteria, deleted.

        `in_use` holds other criteria that must go on working, each with what to call it.
        """
        key = name.casefold()
        if self.policy:
            in_use = (*in_use, ("the server's policy", self.policy))
        if criteria is not None:
            if not name:
                raise Refused("bad_label", "A label needs a name.")
            after = self.criteria | {key: criteria}
            for each in (*after.values(), *(used for _, used in in_use)):
                _expand(each, after)
            return
        if key not in self.criteria:
            raise Refused("bad_label", f"There is no label “{name}”.")
        others = [(f"the label “{self._names[k]}”", c) for k, c in self.criteria.items()]
        for user, used in (*others, *in_use):
            if key in labels_used(used, self.criteria):
                raise Refused("label_in_use", f"The label “{name}” is used by {user}.")

    def set(self, name: str, criteria: Criteria | None) -> None:
        key = name.casefold()
        if criteria is None:
            del self.criteria[key], self._names[key]
        else:
            self.criteria[key], self._names[key] = criteria, name

    def affects(self, name: str, criteria: Criteria | None) -> bool:
        """Whether a change to this label changes whom a group with these criteria holds."""
        used = (labels_used(each, self.criteria) for each in (self.policy, criteria) if each)
        return any(name.casefold() in names for names in used)
