"""Criteria saved under a name."""

from collections.abc import Iterable

from mcclient.criteria import Criteria, CriteriaError, expand, labels_used, parse
from mcclient.criteria.parsing import UnknownNodeError
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.codec import encode
from mcclient.protocol.messages.session import LabelsNotify
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.config.settings import Limits
from server_stub.rules.directory.large_criteria import ParsedCriteria, encoded, prepare_shapes

MAX_LABELS = 2000
MAX_SENT_BYTES = 60_000_000
"""All labels travel as one message, and a client takes 64 MiB."""


def bad_criteria(cause: CriteriaError | str) -> Refused:
    return Refused("bad_criteria", f"The criteria are not valid: {cause}")


def parse_criteria(criteria: CriteriaJson) -> Criteria:
    """The result is ready for use. Raises `Refused`."""
    if isinstance(criteria, ParsedCriteria):
        if isinstance(criteria.outcome, Refusal):
            raise Refused(criteria.outcome.reason, criteria.outcome.text)
        return criteria.outcome
    try:
        parsed = parse(criteria)
    except UnknownNodeError as error:
        raise Refused("unsupported", f"The server does not know these criteria: {error}") from None
    except CriteriaError as error:
        raise bad_criteria(error) from None
    prepare_shapes(parsed)
    return parsed


def _expand(criteria: Criteria, labels: dict[str, Criteria]) -> Criteria:
    try:
        return expand(criteria, labels)
    except CriteriaError as error:
        raise bad_criteria(error) from None


class Labels:
    def __init__(
        self, saved: Iterable[tuple[str, CriteriaJson]], policy: CriteriaJson | None, limits: Limits
    ) -> None:
        self._limits = limits
        self.policy = parse_criteria(policy) if policy else None
        """What server.toml requires of everyone in a group. It may use labels."""
        self._names: dict[str, str] = {}
        self.criteria: dict[str, Criteria] = {}
        self._encoded: dict[str, tuple[CriteriaJson, int]] = {}
        """Each with its size in bytes."""
        self.damaged: dict[str, str] = {}
        """The names of those that were set aside, until they are saved again."""
        for name, criteria in saved:
            try:
                self.set(name, parse_criteria(criteria))
            except Refused:
                self.damaged[name.casefold()] = name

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
        return (self._names[key], self._encoded[key][0]) if key in self._names else (name, None)

    def notify(self, with_criteria: bool) -> LabelsNotify:
        unsent = set(self.unsent()) if with_criteria else set(self._names.values())
        return LabelsNotify(
            {
                name: None if name in unsent else self._encoded[key][0]
                for key, name in self._names.items()
            }
        )

    def unsent(self) -> list[str]:
        """The largest, while all together are more than a client takes. Only their names go."""
        names, total = [], self._total_bytes()
        for key in sorted(self._encoded, key=lambda key: -self._encoded[key][1]):
            if total > MAX_SENT_BYTES:
                names.append(self._names[key])
                total -= self._encoded[key][1]
        return names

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
            self._require_room(name, criteria)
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
            self._encoded.pop(key, None)
        else:
            self.criteria[key], self._names[key] = criteria, name
            self._encoded[key] = _with_size(name, criteria)

    def affects(self, name: str, criteria: Criteria | None) -> bool:
        """Whether a change to this label changes whom a group with these criteria holds."""
        used = (labels_used(each, self.criteria) for each in (self.policy, criteria) if each)
        return any(name.casefold() in names for names in used)

    def _total_bytes(self) -> int:
        return sum(size for _, size in self._encoded.values())

    def _require_room(self, name: str, criteria: Criteria) -> None:
        """Labels that are over a quota already can always be made smaller."""
        key, limits = name.casefold(), self._limits
        size = _with_size(name, criteria)[1]
        growth = size - (self._encoded[key][1] if key in self._encoded else 0)
        if growth <= 0:
            return
        if key not in self.criteria and len(self.criteria) >= MAX_LABELS:
            raise Refused("over_quota", f"The server keeps {MAX_LABELS:,} labels. Delete one.")
        if size > limits.label_mb * 1e6:
            raise Refused(
                "too_large",
                f"The label “{name}” takes {size / 1e6:.3g} MB, and the limit for one is "
                f"{limits.label_mb:g} MB. Simplify its shape.",
            )
        if (total := self._total_bytes() + growth) > limits.labels_mb * 1e6:
            raise Refused(
                "over_quota",
                f"With “{name}” the labels would take {total / 1e6:.3g} MB, and the limit is "
                f"{limits.labels_mb:g} MB. Delete or simplify some.",
            )


def _with_size(name: str, criteria: Criteria) -> tuple[CriteriaJson, int]:
    document = encoded(criteria)
    return document, len(encode({name: document}))
