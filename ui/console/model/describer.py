"""Criteria in words, with the names of units and streets. No Qt."""

from collections.abc import Callable

from mcclient.criteria import Criteria, Near, describe
from ui.console.model.directory import Directory
from ui.console.model.editable_criteria import EditableCriteria
from ui.wording import translate

_MOST_KEPT = 500
_MOST_NAME_CHARS = 120


class CriteriaDescriber:
    def __init__(
        self, directory: Directory, place_of: Callable[[float, float], str | None]
    ) -> None:
        self._directory, self._place_of = directory, place_of
        self._sentences: dict[tuple[int, str | None], tuple[Criteria, str]] = {}
        self._had_names = False

    def sentence(self, criteria: Criteria, initiator: str | None = None) -> str:
        """Kept by identity: hashing criteria would read every corner."""
        key, name_of = (id(criteria), initiator), self._directory.name_of
        if (has_names := self._directory.count > 0) != self._had_names:
            self._had_names = has_names
            self._sentences.clear()  # They were worded before any name was known.
        if key not in self._sentences:
            if len(self._sentences) > _MOST_KEPT:
                self._sentences.clear()
            text = describe(criteria, name_of, self._place_of, initiator, translate)
            self._sentences[key] = criteria, text
        return self._sentences[key][1]

    def suggested_name(self, edited: EditableCriteria, initiator: str) -> str:
        """Several calls named after their dispatcher could not be told apart."""
        if edited.added and isinstance(near := edited.added[0], Near):
            user = initiator if near.user == "initiator" else near.user
            name = translate("Console", "Around {}").format(self._directory.name_of(user))
        elif not edited.places and edited.criteria:
            name = self.sentence(edited.criteria)
        else:
            name = ((middle := edited.middle) and self._place_of(*middle)) or ""
        return name[:_MOST_NAME_CHARS]
