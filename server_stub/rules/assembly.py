"""Puts the rules together. Nothing is handed this whole: each part gets the parts that it uses."""

from collections.abc import Callable

from server_stub.config.settings import Settings
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import SavedGroups
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.server_problems import ServerProblems
from server_stub.rules.directory.unit_feed import UnitFeed
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.membership.updater import UpdaterIndex
from server_stub.rules.partners.partner_role import PartnerRole
from server_stub.rules.partners.primary_role import PrimaryRole, link_to_partner
from server_stub.rules.partners.remote_users import RemoteUsers
from server_stub.rules.partners.roles import PartnerRoles
from server_stub.rules.partners.terms import Partner
from server_stub.rules.procedures.label_editing import LabelEditing
from server_stub.rules.procedures.modification import Modification
from server_stub.rules.procedures.participation import Participation
from server_stub.rules.procedures.presence import Presence
from server_stub.rules.procedures.primaries import Primaries
from server_stub.rules.procedures.setup import Setup
from server_stub.rules.router import Router
from server_stub.rules.services.call_registry import CallRegistry
from server_stub.rules.services.factory import ServiceFactory
from server_stub.rules.speech.catch_up import CatchUp
from server_stub.rules.waking import Waker


class Rules:
    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        find_account: Callable[[str], Account | None],
        labels: Labels,
    ) -> None:
        timers, membership = clock.timers, settings.membership
        self.outbox = outbox = Outbox(clock)
        self.directory = directory = Directory(settings, find_account)
        self.labels = labels
        self.problems = problems = ServerProblems(outbox, directory)
        self.index = index = UpdaterIndex()
        self.calls = calls = CallRegistry(timers, outbox, settings.port)
        self.catch_up = catch_up = CatchUp(clock, outbox, directory)
        services = ServiceFactory(
            clock, outbox, directory, calls, catch_up, membership.leave_timeout_s
        )
        self.groups = groups = GroupRegistry(
            settings, clock, outbox, directory, labels, index, services, problems
        )
        self.waker = Waker(
            settings.push.position_age_s, clock, outbox, directory, index, groups, find_account
        )
        feed, primaries = UnitFeed(clock, outbox, directory), Primaries()
        self.presence = presence = Presence(
            membership,
            clock,
            outbox,
            directory,
            labels,
            feed,
            index,
            groups,
            primaries,
            problems,
            catch_up,
        )
        self.router = router = Router(
            outbox,
            feed,
            groups,
            primaries,
            presence,
            Setup(settings, clock, outbox, directory, labels, groups, calls),
            Modification(settings.system, outbox, directory, groups),
            Participation(outbox, directory, groups),
            LabelEditing(
                settings.emergency_label, outbox, directory, labels, index, groups, problems
            ),
            catch_up,
        )

        def partner_role(partner: Partner) -> PartnerRole:
            return PartnerRole(
                partner, membership, clock, outbox, directory, labels, feed, index, calls
            )

        def primary_role(partner: Partner) -> PrimaryRole:
            link = link_to_partner(partner.system)
            users = RemoteUsers(
                partner, link, clock, outbox, directory, feed, groups, presence, router
            )
            return PrimaryRole(partner, users, timers, outbox, directory, groups)

        self.partners = PartnerRoles(
            outbox, directory, groups, primaries, partner_role, primary_role
        )

    def restore(self, saved: SavedGroups) -> None:
        """Carry on with what the store held at the start."""
        self.groups.restore(saved)
        for group in self.groups:
            for user in group.members.matched:
                self.presence.forget_later(user)
        self.catch_up.restore_ended([*saved.untold, *(group.record for group in self.groups)])

    def reopen_calls(self) -> None:
        """For a new media engine, once everyone has been given a new path."""
        for group in self.groups:
            if call := group.call:
                call.reopen()
