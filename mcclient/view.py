"""The base of the public objects, each of which shows one of the core's records."""

from typing import Generic, Never, Self, TypeVar, cast, overload

from mcclient.core.records import Record

R = TypeVar("R", bound=Record, covariant=True)
T = TypeVar("T")


class View(Generic[R]):
    def __init__(self, record: R) -> None:
        self._record = record


def record_of(view: View[R]) -> R:
    """For a public object that an application hands back."""
    return view._record


class Shown(Generic[T]):
    """A read-only attribute: the record's field of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, view: None, owner: type) -> Self: ...

    @overload
    def __get__(self, view: View[Record], owner: type) -> T: ...

    def __get__(self, view: View[Record] | None, owner: type) -> Self | T:
        return self if view is None else cast(T, getattr(view._record, self._name))

    def __set__(self, view: View[Record], value: Never) -> None:
        raise AttributeError(f"{type(view).__name__}.{self._name} is read-only.")
