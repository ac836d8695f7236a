"""Reading rows of which any one may be damaged, without losing the others."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import msgspec

from mcclient.formats.errors import UserError

T = TypeVar("T")

OnDamaged = Callable[[str], object]
"""Is given a sentence that names the item."""

DAMAGE = (msgspec.MsgspecError, UserError, ValueError, TypeError, RecursionError, OSError)


def readable(
    rows: Iterable[Any], read: Callable[..., T], what: str, on_damaged: OnDamaged | None
) -> Iterator[T]:
    """Each row starts with its item's name. Without `on_damaged`, damage is an error."""
    for name, *values in rows:
        try:
            item = read(name, *values)
        except DAMAGE:
            if on_damaged is None:
                raise
            on_damaged(f"The stored {what} “{name}” is damaged, and was set aside.")
        else:
            yield item
