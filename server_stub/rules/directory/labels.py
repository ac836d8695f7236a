"""Criteria saved under a name."""

from collections.abc import Callable, Iterable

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


def expand_criteria(criteria: Criteria, labels: dict[str, Criteria]) -> Criteria:
    try:
        return expand(criteria, labels)
    except CriteriaError as error:
        raise bad_criteria(error) from None


class Labels:
    def __init__(
        self,
        saved: Iterable[tuple[str, CriteriaJson]],
        store: Callable[[str, CriteriaJson | None], None],
    ) -> None:
        """`store` keeps a change, or raises `Refused`."""
        self._store = store
        self._names: dict[str, str] = {}
        self.criteria: dict[str, Criteria] = {}
        for name, criteria in saved:
            self._names[name.casefold()] = name
            self.criteria[name.casefold()] = parse(criteria)

    def notify(self, with_criteria: bool) -> LabelsNotify:
        return LabelsNotify(
            {
                name: to_json(self.criteria[key]) if with_criteria else None
                for key, name in self._names.items()
            }
        )

    def save(self, name: str, criteria: Criteria, in_use: Iterable[Criteria]) -> None:
        if not name:
            raise Refused("bad_label", "A label needs a name.")
        after = self.criteria | {name.casefold(): criteria}
        for user in (*after.values(), *in_use):
            expand_criteria(user, after)
        self._store(name, to_json(criteria))
        self.criteria = after
        self._names[name.casefold()] = name

    def delete(self, name: str, in_use: Iterable[tuple[str, Criteria]]) -> None:
        """`in_use` holds other criteria that must go on working, each with what to call it."""
        key = name.casefold()
        if key not in self.criteria:
            raise Refused("bad_label", f"There is no label “{name}”.")
        others = [(f"the label “{self._names[k]}”", c) for k, c in self.criteria.items()]
        for user, criteria in (*others, *in_use):
            if key in labels_used(criteria, self.criteria):
                raise Refused("label_in_use", f"The label “{name}” is used by {user}.")
        self._store(name, None)
        del self.criteria[key], self._names[key]
