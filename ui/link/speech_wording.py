"""What the console and the field view say of a transmission."""

from PySide6.QtCore import QCoreApplication

from mcclient import Transmission
from ui.wording import dotted

translate = QCoreApplication.translate

_MOST_NAMES = 30


def heard_by(said: Transmission) -> str:
    """Empty for someone else's, and until the server has counted."""
    if said.audience_count is None:
        return ""
    if said.id < 0:
        return translate("Speech", "The server cannot tell who heard")
    return translate("Speech", "Heard by {:,} of {:,}").format(
        said.heard_count, said.audience_count
    )


def not_heard_by(said: Transmission) -> str:
    def names(users: set[str]) -> str:
        listed = sorted(map(said.name_of, users), key=str.casefold)
        return ", ".join(listed[:_MOST_NAMES]) + ("…" if len(listed) > _MOST_NAMES else "")

    unknown = said.unknown if said.id > 0 else set()
    return dotted(
        translate("Speech", "Missed by {}").format(names(said.missed_by)) if said.missed_by else "",
        translate("Speech", "Unknown: {}").format(names(unknown)) if unknown else "",
    )


def standing(said: Transmission) -> str:
    if said.is_waiting:
        return translate("Speech", "Missed") if said.is_kept else translate("Speech", "Lost")
    return translate("Speech", "Late") if said.late or said.missed else ""
