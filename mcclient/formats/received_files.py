"""Giving a received file a name that is safe on every system."""

import itertools
import re
import unicodedata
from pathlib import Path

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)
_MAX_STEM_BYTES = 180


def safe_name(name: str) -> str:
    """No folders, no hidden files, and no invisible characters to disguise an ending."""
    last = re.split(r"[/\\]", name)[-1]
    kept = "".join(
        "_" if unicodedata.category(character)[0] == "C" or character in '<>:"|?*' else character
        for character in last
    ).strip(". ")
    stem, dot, suffix = kept.rpartition(".")
    if not dot or len(suffix) > 15:
        stem, dot, suffix = kept, "", ""
    stem = stem.encode()[:_MAX_STEM_BYTES].decode(errors="ignore").rstrip(". ") or "file"
    return f"{'_' if _RESERVED.match(stem) else ''}{stem}{dot}{suffix}"


def move_to_free_name(source: Path, name: str) -> Path:
    wanted = source.with_name(safe_name(name))
    target = wanted
    for number in itertools.count(2):
        try:
            target.touch(exist_ok=False)
            break
        except FileExistsError:
            target = wanted.with_stem(f"{wanted.stem} ({number})")
    return source.replace(target)
