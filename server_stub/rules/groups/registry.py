"""The running groups that this server controls."""

import contextlib
from collections.abc import Callable, Collection, Iterator

import msgspec

from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from server_stub.config.settings import DEFAULT_GROUP, PreconfiguredGroup, Settings
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import GroupRecord, SavedGroups
from server_stub.rules.directory.labels import Labels, parse_criteria
from server_stub.rules.directory.server_problems import ServerProblems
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
        problems: ServerProblems,
    ) -> None:
        self._preconfigured = settings.groups
        self._shared = settings.membership, clock, outbox, directory, labels, index, services
        self._groups: dict[str, Group] = {}
        self._labels, self._index, self._problems = labels, index, problems
        self._taken: set[str] = set()
        self._set_aside: set[str] = set()
        self._observers: list[GroupObserver] = []

    def __iter__(self) -> Iterator[Group]:
        """Groups may end meanwhile."""
        return iter(tuple(self._groups.values()))

    def __len__(self) -> int:
        return len(self._groups)

    def get(self, group_id: str) -> Group | None:
        return self._groups.get(group_id)

    def of(self, user: str) -> list[Group]:
        """All that may hold anything about the user, oldest first."""
        ours = (each for each in self._index.of(user) if isinstance(each, Group))
        return sorted(ours, key=lambda group: group.record.started_s)

    def is_taken(self, group_id: str) -> bool:
        """An ID stays taken for as long as its group's messages are kept."""
        return group_id in self._taken

    def is_set_aside(self, group_id: str) -> bool:
        """It was running at the last stop, and could not be restored."""
        return group_id in self._set_aside

    def free_ids(self, group_ids: Collection[str]) -> None:
        self._set_aside.difference_update(group_ids)
        self._taken.difference_update(group_ids)

    def make(self, record: GroupRecord, last_message: int = 0) -> Group:
        """It runs from its first service on. Until then, dropping it leaves nothing behind."""
        lent = self._settings_for(record)
        return Group(record, last_message, lent, *self._shared, self._changed)

    def restore(self, saved: SavedGroups) -> None:
        """A group that cannot be restored is set aside alone."""
        self._taken.update(saved.taken_ids)
        self._set_aside.update(saved.set_aside_ids)
        for each in saved.running:
            group = self.make(each.record, each.last_message)
            name = f"“{each.record.name}” ({group.id})"
            try:
                criteria = None if each.criteria is None else parse_criteria(each.criteria)
                if criteria:
                    self._labels.expand(criteria)
            except Refused as refused:
                if not any(service.kind is Kind.ALERT for service in each.record.services):
                    self._problems.note(f"The group {name} was set aside. {refused}.")
                    self._set_aside.add(group.id)
                    group.set_aside()
                    continue
                self._problems.note(
                    f"The alert {name} now goes to the dispatchers and those who had it. {refused}."
                )
                group.restore_for_dispatchers()
            else:
                group.restore(criteria)
            self._changed(group)

    def save_all(self) -> None:
        for group in self:
            group.save()

    def add_observer(self, observer: GroupObserver) -> None:
        self._observers.append(observer)

    def remove_observer(self, observer: GroupObserver) -> None:
        self._observers.remove(observer)

    def _settings_for(self, record: GroupRecord) -> PreconfiguredGroup:
        name, usual = record.preconfigured, self._preconfigured.get(DEFAULT_GROUP)
        usual = usual or PreconfiguredGroup()
        if name == DEFAULT_GROUP:
            return usual
        if configured := self._preconfigured.get(name):
            record.lent_settings = msgspec.structs.asdict(configured)
            return configured
        gone = f"The preconfigured group “{name}” is gone from server.toml, so “{record.name}”"
        with contextlib.suppress(msgspec.ValidationError):
            if record.lent_settings:
                kept = msgspec.convert(record.lent_settings, PreconfiguredGroup)
                self._problems.note(f"{gone} keeps the settings that it had.")
                return kept
        self._problems.note(f"{gone} has the usual settings, with no history or recording.")
        return msgspec.structs.replace(usual, history=False, record=False)

    def _changed(self, group: Group) -> None:
        if group.ended:
            self._groups.pop(group.id, None)
        else:
            self._groups[group.id] = group
            self._taken.add(group.id)
        for observer in self._observers:
            observer(group)
