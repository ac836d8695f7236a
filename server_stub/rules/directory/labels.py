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
        self.damaged: dict[str, str] = {}
        """The names of those that were set aside, until they are saved again."""
        for name, criteria in saved:
            try:
                self.criteria[name.casefold()] = parse(criteria)
            except CriteriaError:
                self.damaged[name.casefold()] = name
            else:
                self._names[name.casefold()] = name

    def is_usable(self, criteria: Criteria) -> bool:
        try:
            expand(criteria, self.criteria)
        except CriteriaError:
            return False
        return True

    def policy_in_force(self) -> Criteria | None:
        """None also while it uses a damaged label: otherwise nobody could be called at all."""
        return self.expand(self.policy) if self.policy and self.is_usable(self.policy) else None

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
            users = (*self.criteria.values(), *(used for _, used in in_use))
            for each in (criteria, *filter(self.is_usable, users)):
                _expand(each, after)
            return
        if key not in self.criteria and key not in self.damaged:
            raise Refused("bad_label", f"There is no label “{name}”.")
        others = [(f"the label “{self._names[k]}”", c) for k, c in self.criteria.items()]
        for user, used in (*others, *in_use):
            if key in labels_used(used, self.criteria):
                raise Refused("label_in_use", f"The label “{name}” is used by {user}.")

    def set(self, name: str, criteria: Criteria | None) -> None:
        key = name.casefold()
        self.damaged.pop(key, None)
        if criteria is None:
            self.criteria.pop(key, None)
            self._names.pop(key, None)
        else:
            self.criteria[key], self._names[key] = criteria, name

    def affects(self, name: str, criteria: Criteria | None) -> bool:
        """Whether a change to this label changes whom a group with these criteria holds."""
        used = (labels_used(each, self.criteria) for each in (self.policy, criteria) if each)
        return any(name.casefold() in names for names in used)
