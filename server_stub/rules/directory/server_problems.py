"""What is wrong with the server. Dispatchers are told, and again at each sign-in."""

import logging

from mcclient.protocol.messages.session import Notice
from mcclient.protocol.rights import Right
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.users import Directory, Person

log = logging.getLogger(__name__)

_MOST_TOLD = 5


class ServerProblems:
    def __init__(self, outbox: Outbox, directory: Directory) -> None:
        self._outbox, self._directory = outbox, directory
        self._texts: dict[str, None] = {}
        self._by_source: dict[str, list[str]] = {}

    def __len__(self) -> int:
        return len(self._texts)

    def note(self, text: str) -> None:
        if text not in self._texts:
            self._texts[text] = None
            log.error("%s", text)
            self._outbox.broadcast(self._directory.monitors, self._notice())

    def clear(self, text: str) -> None:
        self._texts.pop(text, None)

    def of(self, source: str) -> list[str]:
        return self._by_source.get(source, [])

    def replace(self, source: str, texts: list[str]) -> None:
        """All that is now wrong with one part of the server."""
        for text in set(self.of(source)).difference(texts):
            self.clear(text)
        self._by_source[source] = texts
        for text in texts:
            self.note(text)

    def greet(self, person: Person) -> None:
        if self._texts and Right.MONITOR in person.rights:
            self._outbox.send(person.id, self._notice())

    def _notice(self) -> Notice:
        texts = list(reversed(self._texts))
        more = len(texts) - _MOST_TOLD
        rest = [f"The server's log has {more} more."] if more > 0 else []
        return Notice("damaged", " ".join([*texts[:_MOST_TOLD], *rest]))
