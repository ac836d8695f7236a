"""The partner systems, as the controllers of groups that our users are in."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from mcclient.criteria.identifiers import system_of
from mcclient.protocol.messages.services import GroupRequest
from mcclient.protocol.messages.session import ActiveService
from server_stub.rules.directory.users import Person


class Primary(Protocol):
    system: str

    def signed_in(self, person: Person, held: Iterable[ActiveService]) -> None: ...

    def alias_changed(self, person: Person) -> None: ...

    def disconnected(self, person: Person) -> None: ...

    def handle(self, person: Person, request: GroupRequest) -> None: ...


class Primaries:
    def __init__(self) -> None:
        self._by_system: dict[str, Primary] = {}

    def __iter__(self) -> Iterator[Primary]:
        return iter(self._by_system.values())

    def add(self, primary: Primary) -> None:
        self._by_system[primary.system] = primary

    def remove(self, system: str) -> None:
        del self._by_system[system]

    def of_group(self, group_id: str) -> Primary | None:
        return self._by_system.get(system_of(group_id))
