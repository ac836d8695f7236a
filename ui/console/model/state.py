"""What the dispatcher has selected: a group or a new draft, and some units. No Qt."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from mcclient import Call, CallType, Client, DataSession, Group, Kind, Service, events
from mcclient.criteria import Criteria, Label
from mcclient.internal import Subscribers
from mcclient.protocol.messages.services import Departure
from ui.console.model.directory import Directory
from ui.console.model.draft import CallOptions, Draft
from ui.console.model.editable_criteria import EditableCriteria
from ui.console.model.emergencies import Emergencies

HUES = 6
_MOST_DEPARTURES = 30


def urgency(group: Group) -> int:
    """2 for an emergency, 1 for imminent peril, or else 0."""
    call_type = group.call_type if Kind.CALL in group.counts else None
    if Kind.ALERT in group.counts or call_type is CallType.EMERGENCY:
        return 2
    return 1 if call_type is CallType.IMMINENT_PERIL else 0


class ConsoleState:
    def __init__(self, me: Client) -> None:
        self.me = me
        self.directory = Directory(me)
        self.emergencies = Emergencies(me)
        self.changed = Subscribers[None]()
        self.group: Group | None = None
        """None while a new group is being made."""
        self.selection: frozenset[str] = frozenset()
        self.options = CallOptions()
        self.new_draft = Draft(0)
        self.departures: dict[str, dict[str, Departure]] = {}
        """For each group, those who left lately, oldest first."""
        self.only_listening: set[str] = set()
        """Groups that are being joined without being selected."""
        self._drafts: dict[str, Draft] = {}
        for group in me.groups.values():
            self.draft_of(group)
        if me.selected_call:
            self.group = me.selected_call.group

    # What is selected

    @property
    def draft(self) -> Draft:
        return self.draft_of(self.group) if self.group else self.new_draft

    @property
    def drawing(self) -> EditableCriteria:
        return self.draft.edited

    @property
    def dirty(self) -> bool:
        """Whether an edit of a running group waits to be applied."""
        return self.group is not None and self.draft.dirty

    @property
    def editable(self) -> bool:
        return self.group is None or self.group.criteria is not None

    @property
    def call(self) -> Call | None:
        return self.me.calls.get(self.group.id) if self.group else None

    @property
    def messaging(self) -> Call | DataSession | None:
        return self.messaging_of(self.group) if self.group else None

    @property
    def initiator(self) -> str:
        return (self.group and self.group.initiator) or self.me.id

    @property
    def callees(self) -> frozenset[str]:
        return self.selection - {self.me.id}

    @property
    def extra_places(self) -> EditableCriteria | None:
        """The shapes drawn beside a running group's own, which may have been meant as a new one."""
        draft = self.draft
        kept = len(draft.base.added)
        if (
            self.dirty
            and draft.edited.added[:kept] == draft.base.added
            and draft.edited.added[kept:]
        ):
            return EditableCriteria(draft.edited.added[kept:])
        return None

    def service_of(self, group: Group) -> Service | None:
        return self.directory.service_of(group)

    def messaging_of(self, group: Group) -> Call | DataSession | None:
        return self.me.calls.get(group.id) or self.me.data_sessions.get(group.id)

    def head_count(self, group: Group) -> int:
        service = self.service_of(group)
        return service.participant_count if service else max(group.counts.values(), default=0)

    def draft_of(self, group: Group) -> Draft:
        if group.id not in self._drafts:
            self._drafts[group.id] = Draft(self._free_hue())
        draft = self._drafts[group.id]
        draft.follow(group.criteria, group.revision, self.directory.labels)
        return draft

    def groups(self) -> list[Group]:
        """Emergencies first, then the newest."""
        return sorted(self.me.groups.values(), key=lambda g: (-urgency(g), -g.started_s, g.id))

    # What the dispatcher does

    def select_group(self, group: Group) -> None:
        if group.id in self.me.groups:
            self.group = group
            if call := self.call:
                self.me.select_call(call)
            self._notify()

    def new(self, edited: EditableCriteria | None = None) -> None:
        """Deselect the group, and start on an empty map."""
        self.group, self.selection = None, frozenset()
        self._renew()
        self.new_draft.edited = edited or EditableCriteria()
        self._notify()

    def new_from_label(self, name: str) -> None:
        self.new()
        self.new_draft.begin_from(Label(name), self.directory.labels)
        self.options.name = name
        self._notify()

    def draw(self, edited: EditableCriteria) -> None:
        """Drawing beside a list, which has no area, starts a new group."""
        if not self.editable:
            self.group = None
        if edited != self.draft.edited:
            self.draft.edited = edited
            self.draft.overtaken &= self.draft.dirty
        self._notify()

    def draw_areas(self, areas: list[Criteria], whole: Criteria) -> None:
        """Add a file's areas to the draft. Criteria that are more than places replace it."""
        edited = self.drawing if self.editable else EditableCriteria()
        parts = [EditableCriteria.of(area) for area in areas]
        if any(part != EditableCriteria(part.added) for part in parts):
            self.draw(EditableCriteria.of(whole))
        else:
            self.draw(
                replace(edited, added=(*edited.added, *(p for one in parts for p in one.added)))
            )

    def revert(self) -> None:
        self.draw(self.draft.base)

    def discard(self) -> None:
        """Empty the new draft in a way that can be undone."""
        self.options, self.selection = CallOptions(), frozenset()
        self.draw(EditableCriteria())

    def split_off(self) -> None:
        if extra := self.extra_places:
            self.revert()
            self.new(extra)

    def select_units(
        self, users: Iterable[str], *, toggle: bool = False, add: bool = False
    ) -> None:
        users = frozenset(users)
        selection = self.selection ^ users if toggle else self.selection | users if add else users
        if selection != self.selection:
            self.selection = selection
            self._notify()

    def set_options(self, options: CallOptions) -> None:
        self.options = options
        self._notify()

    def started(self, group: Group, draft: Draft | None) -> None:
        """A new group is on the air, made from `draft` or else from the selection."""
        if draft:
            self._drafts[group.id] = draft
        else:
            self.selection = frozenset()
        if draft is self.new_draft or self.new_draft.criteria is None:
            self._renew()
        self.select_group(group)

    # What the server says

    def handle(self, event: events.Event) -> None:
        self.emergencies.handle(event)
        match event:
            case events.UnitsChanged(changed, gone):
                self.directory.take_units(changed, gone)
                if not self.selection.isdisjoint(gone):
                    self.selection = self.selection.difference(gone)
            case events.LabelsChanged():
                self.directory.take_labels()
                for draft in (self.new_draft, *self._drafts.values()):
                    draft.relabel(self.directory.labels)
            case events.ParticipantsChanged(service, joined, left):
                self._note_departures(service, [each.id for each in joined], left)
            case events.SelectionChanged(call) if call and call is self.me.selected_call:
                self._follow(call)
            case events.Joined(service) if service.group is self.group and self.call is service:
                self.me.select_call(self.call)
            case events.GroupGone(group):
                self._forget(group)
        self._notify()

    def _follow(self, call: Call) -> None:
        """An urgent call comes to the front by itself, but never interrupts an edit."""
        if call.group is self.group:
            return
        if self.group is None:
            is_free = self.new_draft.criteria is None and not self.callees
        else:
            is_free = self.call is not None and not self.dirty
        if is_free and call.group_id not in self.only_listening:
            self.group = call.group
        elif self.call:
            self.me.select_call(self.call)

    def _forget(self, group: Group) -> None:
        self._drafts.pop(group.id, None)
        self.departures.pop(group.id, None)
        if group is self.group:
            front = self.me.selected_call
            self.group = front.group if front else None
        if self.new_draft.criteria is None:
            self.new_draft.hue = self._free_hue(for_new_draft=True)

    def _note_departures(
        self, service: Service, joined: list[str], left: Iterable[Departure]
    ) -> None:
        if service is self.service_of(service.group):
            lately = self.departures.setdefault(service.group_id, {})
            for user in joined:
                lately.pop(user, None)
            lately.update((each.id, each) for each in (*service.absent.values(), *left))
            for user in list(lately)[:-_MOST_DEPARTURES]:
                del lately[user]

    def _renew(self) -> None:
        """Options never carry over: one emergency call must not make the next call one too."""
        self.new_draft, self.options = Draft(self._free_hue(for_new_draft=True)), CallOptions()

    def _free_hue(self, for_new_draft: bool = False) -> int:
        used = Counter(draft.hue for draft in self._drafts.values())
        if not for_new_draft:
            used[self.new_draft.hue] += 1
        return min(range(HUES), key=used.__getitem__)

    def _notify(self) -> None:
        self.changed.notify(None)
