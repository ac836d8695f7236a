"""User and group IDs, which look like sip:alice@city.example."""

import secrets
import unicodedata

# Latin letters that Unicode does not split into a plain letter and an accent.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "æ": "ae", "œ": "oe", "ı": "i"}
    | dict.fromkeys("'’ʼ", "")
)


def system_of(identifier: str) -> str:
    return identifier.rpartition("@")[2]


def short_name(identifier: str) -> str:
    return identifier.removeprefix("sip:").rpartition("@")[0] or identifier


def qualify(name: str, system: str) -> str:
    """The full ID for "alice", "alice@city.example" or "sip:Alice@city.example"."""
    name = name.strip().lower().removeprefix("sip:")
    return f"sip:{name}" if "@" in name else f"sip:{name}@{system}"


def user_part(name: str) -> str:
    """What comes before the "@" for a name as people write it: "José Müller" is jose-muller.

    Latin letters lose their accents, so that anyone can type the ID. Other scripts stay as they
    are. It is empty if the name has no letter or digit.
    """
    kept = ["-"]
    for character in unicodedata.normalize("NFKD", name.casefold()).casefold().translate(_PLAIN):
        kind = unicodedata.category(character)
        if kind[0] in "LN" or character in "._":
            kept.append(character)
        elif kind[0] == "M":
            if not kept[-1].isascii():
                kept.append(character)
        elif kind != "Cf" and kept[-1] != "-":
            kept.append("-")
    return unicodedata.normalize("NFC", "".join(kept)).strip("-._")


def new_group_id(system: str) -> str:
    return f"sip:adhoc-{secrets.token_hex(8)}@{system}"
