"""Making what we can of a message that holds enum values of a later release."""

import functools
from typing import Any

from msgspec import inspect

from mcclient.protocol.media import CallType
from mcclient.protocol.messages.services import Cause

_READ_AS: dict[type, str] = {
    Cause: Cause.REMOVED,  # Not `ended`, which would tell people that an emergency is over.
    CallType: CallType.NORMAL,
}
_UNUSABLE = object()

_type_info = functools.cache(inspect.type_info)


def with_known_values(document: Any, message_type: type) -> Any | None:
    """Decoded JSON in which each unknown value is replaced, or left out with what it is about.

    None if it is about the whole message. Other faults stay, for the decoder to find.
    """
    known = _known(document, _type_info(message_type))
    return None if known is _UNUSABLE else known


def _known(value: Any, wanted: inspect.Type) -> Any:
    match wanted, value:
        case inspect.EnumType(cls=cls), str():
            try:
                return cls(value)
            except ValueError:
                return _READ_AS.get(cls, _UNUSABLE)
        case inspect.UnionType(types=(only, inspect.NoneType())), _:
            known = _known(value, only)
            return None if known is _UNUSABLE else known
        case inspect.StructType(fields=fields), dict():
            types = {each.encode_name: each.type for each in fields}
            members = {k: _known(v, types[k]) if k in types else v for k, v in value.items()}
            return _UNUSABLE if _UNUSABLE in members.values() else members
        case inspect.TupleType(item_types=types), list() if len(types) == len(value):
            parts = list(map(_known, value, types))
            return _UNUSABLE if _UNUSABLE in parts else parts
        case inspect.VarTupleType(item_type=item, max_length=most), list():
            if len(value) <= (most or len(value)):
                return [each for v in value if (each := _known(v, item)) is not _UNUSABLE]
        case inspect.DictType(key_type=key, value_type=item), dict():
            pairs = ((_known(k, key), _known(v, item)) for k, v in value.items())
            return dict(pair for pair in pairs if _UNUSABLE not in pair)
    return value
