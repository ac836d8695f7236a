"""Users' text in a form that can neither steer a terminal nor forge a line."""

import re
from collections.abc import Iterable

__all__ = ["aligned", "printable"]

# Controls, line separators, the marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def aligned(table: Iterable[Iterable[str]]) -> str:
    """Printable lines, with the cells in columns."""
    rows = [[printable(cell) for cell in row] for row in table]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # Slow to import, and most tables need none of it.

    return wcswidth(text)
