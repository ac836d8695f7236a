"""Saving and deleting labels, and applying that to the groups which use them."""

from collections import deque
from typing import NamedTuple

from mcclient.criteria import Criteria, Label
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.session import LabelRequest
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.rules.base.events import LabelChanged
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.store_requests import StoreLabel
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.large_criteria import encoded
from server_stub.rules.directory.server_problems import ServerProblems
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.membership.updater import UpdaterIndex
from server_stub.rules.procedures import authorisation as check

MAX_WAITING_EDITS = 100


class _Edit(NamedTuple):
    person: Person
    request: int
    name: str
    criteria: Criteria | None


class LabelEditing:
    """Edits apply once they are stored, and one at a time, since each can rule out another."""

    def __init__(
        self,
        emergency_label: str,
        outbox: Outbox,
        directory: Directory,
        labels: Labels,
        index: UpdaterIndex,
        groups: GroupRegistry,
        problems: ServerProblems,
    ) -> None:
        self._emergency_label, self._outbox, self._directory = emergency_label, outbox, directory
        self._labels, self._index, self._groups = labels, index, groups
        self._edits: deque[_Edit] = deque()
        self._problems = problems
        self._noted: list[str] = []
        self._note_problems()

    def change(self, person: Person, request: LabelRequest) -> None:
        check.require(person, Right.EDIT_LABELS, "edit labels")
        name, criteria = request.name.strip(), None
        if request.criteria is not None:
            criteria = check.permitted_criteria(person, request.criteria, person.id)
            before = self._labels.criteria.get(name.casefold())
            check.require_anchors(self._directory, criteria, before)
        elif name.casefold() == self._emergency_label.casefold():
            raise Refused("label_in_use", f"The label “{name}” is used by the emergency button.")
        if len(self._edits) >= MAX_WAITING_EDITS:
            raise Refused("busy", "The server is still storing other labels. Try again.")
        self._edits.append(_Edit(person, request.request, name, criteria))
        if len(self._edits) == 1:
            self._store_next()

    def _store_next(self) -> None:
        edit = self._edits[0]
        if refusal := self._check(edit):
            self._finish(refusal)
        else:
            store = StoreLabel(edit.name, encoded(edit.criteria) if edit.criteria else None)
            self._outbox.ask_store(store, lambda _: self._apply(edit), self._finish)

    def _apply(self, edit: _Edit) -> None:
        labels = self._labels
        if refusal := self._check(edit):  # A group has begun to use it meanwhile.
            undo = StoreLabel(*labels.saved_form(edit.name))
            self._outbox.ask_store(undo, lambda _: self._finish(refusal), self._finish)
            return
        labels.set(edit.name, edit.criteria)
        self._note_problems()
        self._outbox.report(LabelChanged(edit.name, edit.criteria), edit.person.id)
        people, signed_in = self._directory.people, self._directory.signed_in()
        for locates in (True, False):
            users = [user for user in signed_in if (Right.LOCATE in people[user].rights) == locates]
            self._outbox.broadcast(users, labels.notify(locates))
        self._finish(None)
        for updater in self._index:
            if labels.affects(edit.name, updater.criteria):
                updater.label_changed()

    def _note_problems(self) -> None:
        labels, name = self._labels, self._emergency_label
        texts = [
            f"The stored label “{each}” is damaged, and was set aside. Save it again."
            for each in labels.damaged.values()
        ]
        texts += (
            f"The labels are too large to send whole. “{each}” works, but its shape is not shown."
            for each in labels.unsent()
        )
        if labels.policy and not labels.policy_in_force():
            texts.append(
                "The server's policy is not in force, since a label that it uses is missing."
            )
        if not labels.is_usable(Label(name)):
            texts.append(
                "Emergencies go only to the dispatchers until a dispatcher saves the label "
                f"“{name}”, which server.toml gives as emergency_label."
            )
        for text in set(self._noted).difference(texts):
            self._problems.clear(text)
        for text in texts:
            self._problems.note(text)
        self._noted = texts

    def _check(self, edit: _Edit) -> Refusal | None:
        in_use = [
            (f"“{each.record.name}”", each.criteria) for each in self._groups if each.criteria
        ]
        try:
            self._labels.check(edit.name, edit.criteria, in_use)
        except Refused as refused:
            return refused.refusal
        return None

    def _finish(self, refusal: Refusal | None) -> None:
        edit = self._edits.popleft()
        if self._directory.is_connected(edit.person):
            self._outbox.send(edit.person.id, Result(request=edit.request, refusal=refusal))
        if self._edits:
            self._store_next()
