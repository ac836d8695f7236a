"""The one interface through which everything stored is read and written."""

import abc
import contextlib
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mcclient.protocol.refusal import Refused

Values = Sequence[object] | Mapping[str, object]


class StoreError(Exception):
    """The database failed. The message says why, in an administrator's terms."""

    def __init__(self, text: str, *, is_locked: bool = False) -> None:
        super().__init__(text)
        self.is_locked = is_locked
        """Another program has the database, so trying again may work."""

    def refused(self, what: str) -> Refused:
        reason = "busy" if self.is_locked else "storage"
        return Refused(reason, f"{what} {self}")


class Database(abc.ABC):
    """One connection, for one thread at a time. Every method blocks, and may raise `StoreError`.

    Each statement commits by itself, except inside `transaction`.
    """

    @abc.abstractmethod
    def execute(self, statement: str, values: Values = ()) -> int:
        """Returns how many rows it changed."""

    @abc.abstractmethod
    def insert_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        """`statement` has `VALUES {}`, which stands for the rows."""

    @abc.abstractmethod
    def rows(self, query: str, values: Values = ()) -> Generator[Any, None, None]:
        """Among the query's functions is `casefold`, from UTF-8 bytes to text."""

    @abc.abstractmethod
    def transaction(self, *, durable: bool = False) -> contextlib.AbstractContextManager[None]:
        """All or nothing. One opened inside another is simply part of the outer.

        A durable one outlasts a power cut. Others outlast only the death of the process.
        """

    @abc.abstractmethod
    def take_charge(self) -> None:
        """Make this the running server's connection, and bring the tables up to date."""

    @abc.abstractmethod
    def outside_changes(self) -> int:
        """A number that changes whenever another connection has written."""

    @abc.abstractmethod
    def erase_deleted(self, copies_before_s: float) -> None:
        """Leave no trace of deleted rows, nor copies from before migrations older than this."""

    @abc.abstractmethod
    def is_sound(self) -> bool: ...

    @abc.abstractmethod
    def copy_to(self, path: Path) -> bool:
        """A snapshot as a SQLite file. Returns whether it is sound."""

    @abc.abstractmethod
    def close(self) -> None: ...

    def row(self, query: str, *values: object) -> Any:
        """The first, or None."""
        with contextlib.closing(self.rows(query, values)) as rows:
            return next(rows, None)

    def value(self, query: str, *values: object) -> Any:
        row = self.row(query, *values)
        return row[0] if row else None

    @contextlib.contextmanager
    def or_refusal(self, subject: str) -> Iterator[None]:
        """A durable transaction whose failure is told to the user who asked for it."""
        try:
            with self.transaction(durable=True):
                yield
        except StoreError as error:
            raise error.refused(f"{subject} was not stored on the server.") from None
