"""Users coming, going and changing, and every group hearing of it."""

from collections.abc import Callable, Iterable, Mapping

from mcclient.criteria.identifiers import system_of
from mcclient.criteria.unit import ReportedFix
from mcclient.membership.membership import LeaveReason
from mcclient.protocol.messages.base import Message, Request, Result
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.data import MessagesNotify, StoredMessage
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.messages.session import (
    ActiveService,
    AliasRequest,
    DeviceReport,
    Hello,
    Notice,
    PartnersNotify,
    PresenceNotify,
    ServicesComplete,
    SignInComplete,
    StatusRequest,
)
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.config.settings import MembershipSettings
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.store_requests import ReadMessages
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.fix_filter import CONFIRM_WITHIN_S
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.server_problems import ServerProblems
from server_stub.rules.directory.unit_feed import UnitFeed
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.membership.updater import UpdaterIndex
from server_stub.rules.procedures.primaries import Primaries
from server_stub.rules.services.service import NO_LONGER_WANTED
from server_stub.rules.speech.catch_up import CatchUp

_MAX_MISSED_MESSAGES = 1000
_SWEEP_S = 2.0


class Presence:
    def __init__(
        self,
        settings: MembershipSettings,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        labels: Labels,
        feed: UnitFeed,
        index: UpdaterIndex,
        groups: GroupRegistry,
        primaries: Primaries,
        problems: ServerProblems,
        catch_up: CatchUp,
    ) -> None:
        self._settings, self._clock, self._outbox = settings, clock, outbox
        self._directory, self._labels, self._feed = directory, labels, feed
        self._index, self._groups, self._primaries = index, groups, primaries
        self._problems = problems
        self._catch_up = catch_up
        self._sweep()

    def sign_in(self, account: Account, hello: Hello) -> Person:
        """Sends the user's whole state, and then `SignInComplete`."""
        directory = self._directory
        self._clock.timers.cancel((self, account.id))
        person = directory.sign_in(account)
        person.is_signing_in = True
        person.unit.status = hello.status
        for alias in reversed(hello.aliases):
            try:
                directory.activate_alias(person, alias)
            except Refused as refused:
                self._outbox.send(person.id, Notice(refused.reason, refused.text))
        if hello.fix:
            self._take_fix(person, hello.fix, False)
        self._outbox.send(person.id, PresenceNotify(person.unit))
        self._outbox.send(person.id, self._labels.notify(Right.LOCATE in person.rights))
        self._outbox.send(person.id, PartnersNotify(dict(directory.partner_problems)))
        if Right.MONITOR not in person.rights:  # The right to listen in may have been withdrawn.
            for group in self._groups.of(person.id):
                group.remove_monitor(person.id)
        self._changed(person)
        primaries = self._primaries
        self._invite_back(person)
        self._problems.greet(person)
        person.is_signing_in = False
        for primary in primaries:
            theirs = [each for each in hello.held if system_of(each.group_id) == primary.system]
            primary.signed_in(person, theirs)
        ours = [each for each in hello.held if not primaries.of_group(each.group_id)]
        self._close_gone(person, ours, lambda: self._complete_sign_in(person))
        return person

    def resume(self, person: Person, active: Iterable[ActiveService]) -> None:
        """Invite someone to all they belong in, and close what they wrongly think they are in."""
        self._invite_back(person)
        self._close_gone(person, active, lambda: None)

    def disconnect(self, user: str, reason: str) -> None:
        """They keep their place, and whoever matched on an old fix stays a member."""
        person = self._directory.people[user]
        self._directory.disconnect(person, self._clock.now_s)
        self._feed.unwatch(person.id)
        for group in self._groups.of(user):
            for service in tuple(group.services.values()):
                service.drop(person.id, LeaveReason(Cause.OFFLINE, reason))
        if person.link is None:
            self._feed.touch(person.id)
            self.forget_later(person.id)
            for primary in self._primaries:
                primary.disconnected(person)

    def forget_later(self, user: str) -> None:
        grace_s = self._settings.reconnect_grace_s
        self._clock.timers.start((self, user), grace_s, lambda: self.forget(user))

    def forget(self, user: str) -> None:
        self._clock.timers.cancel((self, user))
        if person := self._directory.people.get(user):
            self._clock.timers.cancel(person.fixes)
            self._directory.remove(person)
        self._feed.touch(user)
        self._index.forget(user)
        for updater in self._index.affected_by_loss_of(user):
            updater.forget(user)

    def review_accounts(self, accounts: Mapping[str, Account]) -> None:
        """Whoever has been removed must be disconnected first."""
        removed = self._directory.take_accounts(accounts)
        for user in removed:
            self.forget(user)
        for updater in self._index if removed else ():
            updater.erase(removed)
        for user in removed:
            self._catch_up.forget(user)

    def move(self, person: Person, report: ReportedFix, *, is_new: bool = False) -> None:
        if self._take_fix(person, report, is_new):
            self._changed(person)

    def set_status(self, person: Person, request: StatusRequest) -> None:
        person.unit.status = request.status.strip()
        self._confirm(person, request)

    def set_device(self, person: Person, report: DeviceReport) -> None:
        person.unit.device = report.device
        self._feed.touch(person.id)
        if report.request:
            self._outbox.send(person.id, Result(request=report.request))

    def set_alias(self, person: Person, request: AliasRequest) -> None:
        directory = self._directory
        change = directory.activate_alias if request.active else directory.deactivate_alias
        change(person, request.alias)
        self._confirm(person, request)
        for group in self._groups.of(person.id):
            group.update_participant(person.id)
        for primary in self._primaries:
            primary.alias_changed(person)

    def _complete_sign_in(self, person: Person) -> None:
        if Right.LOCATE in person.rights:  # Others are sent no shapes, so they have no wait.
            self._outbox.send(person.id, ServicesComplete())
        self._outbox.send(person.id, SignInComplete())

    def _confirm(self, person: Person, request: Request) -> None:
        self._outbox.send(person.id, PresenceNotify(person.unit))
        self._changed(person)
        self._outbox.send(person.id, Result(request=request.request))

    def _take_fix(self, person: Person, report: ReportedFix, is_new: bool) -> bool:
        fixes, user = person.fixes, person.unit.id
        was_holding = fixes.held is not None
        if fix := fixes.take(report, person.unit.fix, self._clock.now_s, is_new=is_new):
            person.unit.fix = fix
        elif fixes.held and not was_holding:
            self._clock.timers.start(fixes, CONFIRM_WITHIN_S, lambda: self._believe_jump(user))
        return fix is not None

    def _believe_jump(self, user: str) -> None:
        person = self._directory.people.get(user)
        if person and (fix := person.fixes.take_held()):
            person.unit.fix = fix
            self._changed(person)

    def _changed(self, person: Person) -> None:
        unit = person.unit
        self._directory.population.update(unit)
        self._feed.touch(unit.id)
        for updater in self._index.concerned(unit):
            updater.observe(unit)

    def _sweep(self) -> None:
        self._clock.timers.start(self, min(_SWEEP_S, self._settings.stale_after_s / 4), self._sweep)
        for updater in self._index:
            updater.refresh()
        stale_users = self._directory.stale_users(self._clock.now_s)
        for group in self._groups:
            group.flag_stale_members(stale_users)

    def _invite_back(self, person: Person) -> None:
        user = person.id
        for group in self._groups if Right.MONITOR in person.rights else self._groups.of(user):
            if user in group.members.wanted:
                for service in group.services.values():
                    service.reconcile({user: None})
            else:
                group.messaging.forget(user)
            group.notifier.greet(person)
        self._catch_up.greet(user)

    def _close_gone(
        self, person: Person, active: Iterable[ActiveService], then: Callable[[], None]
    ) -> None:
        """What was written before an end is still owed to those who were members then."""
        reading: set[ActiveService] = set()

        def finish(service: ActiveService, message: Message | None) -> None:
            reading.remove(service)
            if self._directory.is_connected(person):
                if message:
                    self._outbox.send(person.id, message)
                self._close_if_gone(person.id, service)
                if not reading:
                    then()

        def read_missed(service: ActiveService, read: ReadMessages) -> None:
            def send(page: list[StoredMessage]) -> None:
                finish(service, MessagesNotify(service.group_id, tuple(page)) if page else None)

            reading.add(service)
            self._outbox.ask_store(
                read, send, lambda no: finish(service, Notice(no.reason, no.text))
            )

        for each in dict.fromkeys(active):
            if read := self._missed_messages(person.id, each):
                read_missed(each, read)
            else:
                self._close_if_gone(person.id, each)
        if not reading:
            then()

    def _missed_messages(self, user: str, active: ActiveService) -> ReadMessages | None:
        group_id, group = active.group_id, self._groups.get(active.group_id)
        if active.service is Kind.ALERT or not self._groups.is_taken(group_id):
            return None
        if group is None:
            return ReadMessages(group_id, active.last_message, _MAX_MISSED_MESSAGES, user)
        since = group.messaging.entitled_since(user)
        if since is None or active.service in group.services:
            return None
        return ReadMessages(group_id, max(since, active.last_message), _MAX_MISSED_MESSAGES)

    def _close_if_gone(self, user: str, active: ActiveService) -> None:
        group_id, flows = active.group_id, FLOWS[active.service]
        group = self._groups.get(group_id)
        service = group.services.get(active.service) if group else None
        is_unknown = active.service is Kind.ALERT and not self._groups.is_taken(group_id)
        if is_unknown or self._groups.is_set_aside(group_id):
            # Nobody has said that an emergency is over, so the cause must not be `ended`.
            reason = "the server has lost its record of it"
            self._outbox.send(user, flows.leave_request(user, group_id, Cause.OFFLINE, reason))
        elif service is None:
            what = "the emergency is over" if active.service is Kind.ALERT else "it ended"
            reason = f"{what} (while you were away)"
            self._outbox.send(user, flows.release_request(user, group_id, Cause.ENDED, reason))
        elif user not in service.invited and not service.is_in(user):
            self._outbox.send(user, flows.leave_request(user, group_id, *NO_LONGER_WANTED))
