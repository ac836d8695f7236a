"""Users coming, going and changing, and every group hearing of it."""

from collections.abc import Iterable

from mcclient.criteria import Fix
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.messages.base import Request, Result
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.data import MessagesNotify
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.messages.session import (
    ActiveService,
    AliasRequest,
    Hello,
    Notice,
    PartnersNotify,
    PresenceNotify,
    StatusRequest,
)
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.rules.context import Context
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.unit_feed import UnitFeed
from server_stub.rules.directory.users import Person
from server_stub.rules.membership.membership import LeaveReason

_MAX_MISSED_MESSAGES = 1000


class Presence:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.feed = UnitFeed(context)

    def sign_in(self, account: Account, hello: Hello) -> Person:
        context, directory = self._context, self._context.directory
        context.timers.cancel((self, account.id))
        person = directory.sign_in(account)
        person.is_signing_in = True
        person.unit.status = hello.status
        for alias in reversed(hello.aliases):
            try:
                directory.activate_alias(person, alias)
            except Refused as refused:
                context.out.send(person.id, Notice(refused.reason, refused.text))
        if hello.fix:
            directory.accept_fix(person, hello.fix, context.now_s)
        context.out.send(person.id, PresenceNotify(person.unit))
        context.out.send(person.id, context.labels.notify(Right.LOCATE in person.rights))
        context.out.send(person.id, PartnersNotify(directory.partner_problems))
        if Right.MONITOR not in person.rights:  # The right to listen in may have been withdrawn.
            for group in context.groups.values():
                group.release_guest(person.id)
        self._changed(person)
        primaries = context.primaries
        self.resume(person, [h for h in hello.held if system_of(h.group_id) not in primaries])
        person.is_signing_in = False
        for system, primary in primaries.items():
            primary.signed_in(person, [h for h in hello.held if system_of(h.group_id) == system])
        return person

    def resume(self, person: Person, held: Iterable[ActiveService]) -> None:
        """Invite someone to all they belong in, and close what they wrongly think they are in."""
        user = person.id
        for group in self._context.groups.values():
            if user in group.membership.wanted:
                for service in group.services.values():
                    service.reconcile({user: None})
            else:
                group.conversation.forget(user)
            group.listing.greet(person)
        for each in held:
            self._close_if_gone(user, each)

    def disconnect(self, person: Person, reason: str) -> None:
        """They keep their place, and whoever matched on an old fix stays a member."""
        context = self._context
        context.directory.disconnect(person, context.now_s)
        self.feed.unwatch(person.id)
        for group in tuple(context.groups.values()):
            for service in tuple(group.services.values()):
                service.drop(person.id, LeaveReason(Cause.OFFLINE, reason))
        if person.link is None:
            self.feed.touch(person.id)
            self.forget_later(person.id)
            for primary in context.primaries.values():
                primary.disconnected(person)

    def forget_later(self, user: str) -> None:
        grace_s = self._context.settings.membership.reconnect_grace_s
        self._context.timers.start((self, user), grace_s, lambda: self.forget(user))

    def forget(self, user: str) -> None:
        context = self._context
        context.timers.cancel((self, user))
        if person := context.directory.people.get(user):
            context.directory.remove(person)
        self.feed.touch(user)
        context.lookout.forget(user)
        for tracker in tuple(context.trackers.values()):
            tracker.forget(user)

    def move(self, person: Person, fix: Fix) -> None:
        if self._context.directory.accept_fix(person, fix, self._context.now_s):
            self._changed(person)

    def set_status(self, person: Person, request: StatusRequest) -> None:
        person.unit.status = request.status.strip()
        self._confirm(person, request)

    def set_alias(self, person: Person, request: AliasRequest) -> None:
        directory = self._context.directory
        change = directory.activate_alias if request.active else directory.deactivate_alias
        change(person, request.alias)
        self._confirm(person, request)
        for group in self._context.groups.values():
            group.alias_changed(person.id)
        for primary in self._context.primaries.values():
            primary.alias_changed(person)

    def _confirm(self, person: Person, request: Request) -> None:
        self._context.out.send(person.id, PresenceNotify(person.unit))
        self._changed(person)
        self._context.out.send(person.id, Result(request=request.request))

    def _changed(self, person: Person) -> None:
        unit = person.unit
        self._context.directory.population.update(unit)
        self.feed.touch(unit.id)
        for tracker in self._context.lookout.concerned(unit):
            tracker.observe(unit)

    def _close_if_gone(self, user: str, held: ActiveService) -> None:
        context, flows = self._context, FLOWS[held.service]
        group = context.groups.get(held.group_id)
        service = group.services.get(held.service) if group else None
        if service is None:
            if held.service is not Kind.ALERT:
                self._send_missed(user, held)
            what = "the emergency is over" if held.service is Kind.ALERT else "it ended"
            reason = f"{what} (while you were away)"
            context.out.send(user, flows.release_request(user, held.group_id, Cause.ENDED, reason))
        elif user not in service.invited and not service.is_in(user):
            reason = "you are no longer among its members"
            context.out.send(user, flows.leave_request(user, held.group_id, Cause.MOVED, reason))

    def _send_missed(self, user: str, held: ActiveService) -> None:
        """What was written before the end is still owed to those who were members then."""
        archive, group = self._context.archive, self._context.groups.get(held.group_id)
        if group:
            since = group.record.conversation.since.get(user)
        else:
            since = archive.entitled_since(held.group_id, user)
        if since is not None:
            after = max(since, held.last_message)
            if missed := archive.messages_after(held.group_id, after, _MAX_MISSED_MESSAGES):
                self._context.out.send(user, MessagesNotify(held.group_id, tuple(missed)))
