"""The batched stream of positions and attributes, for consoles and for partners we share with."""

from collections.abc import Callable, Iterable

from mcclient.criteria import Unit
from mcclient.protocol.messages.session import UnitsNotify
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.users import Directory

_BATCH_S = 0.2


class UnitFeed:
    def __init__(self, clock: Clock, outbox: Outbox, directory: Directory) -> None:
        self._clock, self._outbox, self._directory = clock, outbox, directory
        self._consoles: set[str] = set()
        self._links: dict[str, Callable[[Unit], bool]] = {}
        self._known: dict[str, set[str]] = {}
        self._changed: set[str] = set()

    def watch(self, user: str) -> None:
        directory = self._directory
        self._consoles.add(user)
        everyone = (*directory.population, *directory.shared_units.values())
        self._outbox.send(user, self._notify(everyone, complete=True))

    def share(self, link: str, is_shared: Callable[[Unit], bool]) -> None:
        """Only our own users: what one partner tells us never goes to another."""
        self._links[link] = is_shared
        own = list(filter(is_shared, self._directory.population))
        self._known[link] = {unit.id for unit in own}
        self._outbox.send(link, self._notify(own, complete=True))

    def unwatch(self, watcher: str) -> None:
        self._consoles.discard(watcher)
        self._links.pop(watcher, None)
        self._known.pop(watcher, None)

    def touch(self, user: str) -> None:
        if self._consoles or self._links:
            self._changed.add(user)
            self._clock.timers.ensure(self, _BATCH_S, self._send)

    def _send(self) -> None:
        directory, out = self._directory, self._outbox
        changed, self._changed = self._changed, set()
        own = {user: unit for user in changed if (unit := directory.population.get(user))}
        shared = {user: unit for user in changed if (unit := directory.shared_units.get(user))}
        gone = tuple(changed.difference(own, shared))
        out.broadcast(self._consoles, self._notify((*own.values(), *shared.values()), gone))
        for link, is_shared in self._links.items():
            units = [unit for unit in own.values() if is_shared(unit)]
            hidden = set(filter(directory.is_own, changed)).difference(unit.id for unit in units)
            known = self._known[link]
            if units or hidden & known:
                out.send(link, self._notify(units, tuple(hidden & known)))
            known.difference_update(hidden)
            known.update(unit.id for unit in units)

    def _notify(
        self, units: Iterable[Unit], gone: tuple[str, ...] = (), complete: bool = False
    ) -> UnitsNotify:
        directory, changed = self._directory, tuple(units)
        offline = tuple(
            unit.id
            for unit in changed
            if unit.id not in directory.shared_units and not directory.is_online(unit.id)
        )
        return UnitsNotify(changed, gone, offline, complete, self._clock.now_s)
