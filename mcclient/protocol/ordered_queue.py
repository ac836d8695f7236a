"""What waits for one peer, or has come from one, in the order in which it is to be served."""

import asyncio
from collections import deque
from typing import Any, Generic, TypeVar

from mcclient.protocol.order import SENDER, Order, Precedence

T = TypeVar("T")


class Entry(Generic[T]):
    __slots__ = ("after", "is_large", "item", "number", "order", "precedence", "ready", "subject")

    def __init__(self, item: T, order: Order, number: int) -> None:
        self.item, self.order, self.number = item, order, number
        self.subject, self.is_large = order.subject, order.is_large
        self.precedence: Precedence | None = order.precedence
        """The class in which it waits, which may not be its own. None once it has left."""
        self.after: tuple[Entry[T], ...] = ()
        self.ready: asyncio.Future[Any] | None = None
        """Until this is done it holds up its class, and those below."""


class OrderedQueue(Generic[T]):
    """By class, and within a class by arrival."""

    __slots__ = ("_classes", "_count", "_latest", "length")

    def __init__(self) -> None:
        # Made as needed, since thousands of these stand empty.
        self._classes: dict[Precedence, deque[Entry[T]]] = {}
        self._latest: dict[str | None, Entry[T]] = {}
        self._count = self.length = 0

    def outdated_by(self, order: Order) -> Entry[T] | None:
        """The entry whose place one of this order may take."""
        entry = self._latest.get(order.subject) if order.is_state else None
        if entry is None or entry.order != order:
            return None
        followed = self._latest.get(order.follows)
        if followed and followed.number > entry.number:
            return entry if (followed.precedence or 0) < (entry.precedence or 0) else None
        return entry

    def add(self, item: T, order: Order) -> Entry[T]:
        self._count += 1
        self.length += 1
        entry, latest, precedence = Entry(item, order, self._count), self._latest, order.precedence
        if order.is_large:
            precedence = max(precedence, Precedence.MESSAGES)
        if latest:
            entry.after = tuple(filter(None, map(latest.get, (order.subject, order.follows))))
            large = next((each for each in entry.after if each.is_large), None)
            if large and (precedence < Precedence.MESSAGES or order.subject == SENDER):
                # It joins the large one, so that the rest of its own subject need not wait.
                precedence, entry.subject, entry.is_large = Precedence.MESSAGES, large.subject, True
            precedence = self._bring_forward(entry, precedence)
        self._file(entry, precedence)
        if entry.subject:
            latest[entry.subject] = entry
        return entry

    def first(self) -> Entry[T] | None:
        classes = self._classes
        while classes:
            precedence = min(classes)
            waiting = classes[precedence]
            while waiting:
                if waiting[0].precedence is precedence:
                    return waiting[0]
                waiting.popleft()  # It was brought forward.
            del classes[precedence]
        return None

    def remove(self, entry: Entry[T]) -> None:
        self.length -= 1
        entry.precedence, entry.after = None, ()
        if self._latest.get(entry.subject) is entry:
            del self._latest[entry.subject]
        if not self.length:
            self._classes.clear()

    def _bring_forward(self, entry: Entry[T], precedence: Precedence) -> Precedence:
        """Moves all that the entry follows into its class, which is lower if any is large."""
        behind: dict[int, Entry[T]] = {}
        pending = list(entry.after)
        while pending:
            each = pending.pop()
            if (each.precedence or 0) > precedence and each.number not in behind:
                if each.is_large and precedence < Precedence.MESSAGES:
                    return self._bring_forward(entry, Precedence.MESSAGES)
                behind[each.number] = each
                pending += each.after
        for number in sorted(behind):
            self._file(behind[number], precedence)
        return precedence

    def _file(self, entry: Entry[T], precedence: Precedence) -> None:
        entry.precedence = precedence
        if precedence not in self._classes:
            self._classes[precedence] = deque()
        self._classes[precedence].append(entry)
