"""The running groups that this server controls."""

from collections.abc import Callable, Iterable, Iterator

from server_stub.config.settings import DEFAULT_GROUP, PreconfiguredGroup, Settings
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import GroupRecord, SavedGroup
from server_stub.rules.directory.labels import Labels, parse_criteria
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.group import Group
from server_stub.rules.membership.updater import UpdaterIndex
from server_stub.rules.services.factory import ServiceFactory

GroupObserver = Callable[[Group], None]
"""Told when a group's criteria, list or services change, and when it ends."""


class GroupRegistry:
    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        labels: Labels,
        index: UpdaterIndex,
        services: ServiceFactory,
    ) -> None:
        self._preconfigured = settings.groups
        self._shared = settings.membership, clock, outbox, directory, labels, index, services
        self._groups: dict[str, Group] = {}
        self._taken: set[str] = set()
        self._observers: list[GroupObserver] = []

    def __iter__(self) -> Iterator[Group]:
        """Groups may end meanwhile."""
        return iter(tuple(self._groups.values()))

    def __len__(self) -> int:
        return len(self._groups)

    def get(self, group_id: str) -> Group | None:
        return self._groups.get(group_id)

    def is_taken(self, group_id: str) -> bool:
        """An ID stays taken for as long as its group's messages are kept."""
        return group_id in self._taken

    def take_ids(self, group_ids: Iterable[str]) -> None:
        self._taken.update(group_ids)

    def free_ids(self, group_ids: Iterable[str]) -> None:
        self._taken.difference_update(group_ids)

    def make(self, record: GroupRecord, last_message: int = 0) -> Group:
        """It runs from its first service on. Until then, dropping it leaves nothing behind."""
        configured = self._preconfigured
        preconfigured = (
            configured.get(record.preconfigured)
            or configured.get(DEFAULT_GROUP)
            or PreconfiguredGroup()
        )
        return Group(record, last_message, preconfigured, *self._shared, self._changed)

    def restore(self, saved: SavedGroup) -> None:
        group = self.make(saved.record, saved.last_message)
        group.restore(parse_criteria(saved.criteria) if saved.criteria else None)
        self._changed(group)

    def save_all(self) -> None:
        for group in self:
            group.save()

    def add_observer(self, observer: GroupObserver) -> None:
        self._observers.append(observer)

    def remove_observer(self, observer: GroupObserver) -> None:
        self._observers.remove(observer)

    def _changed(self, group: Group) -> None:
        if group.ended:
            self._groups.pop(group.id, None)
        else:
            self._groups[group.id] = group
            self._taken.add(group.id)
        for observer in self._observers:
            observer(group)
