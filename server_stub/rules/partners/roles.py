"""This server's two roles towards each partner system."""

from collections.abc import Callable, Mapping

from mcclient.membership.membership import LeaveReason
from mcclient.protocol.messages.services import Cause
from mcclient.protocol.messages.session import PartnersNotify
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.partners.partner_role import PartnerRole
from server_stub.rules.partners.primary_role import PrimaryRole, remove_reported
from server_stub.rules.partners.terms import Partner
from server_stub.rules.procedures.primaries import Primaries


class PartnerRoles:
    def __init__(
        self,
        outbox: Outbox,
        directory: Directory,
        groups: GroupRegistry,
        primaries: Primaries,
        new_partner_role: Callable[[Partner], PartnerRole],
        new_primary_role: Callable[[Partner], PrimaryRole],
    ) -> None:
        self._outbox, self._directory = outbox, directory
        self._groups, self._primaries = groups, primaries
        self._new_partner_role = new_partner_role
        self.new_primary_role = new_primary_role
        """One for each link that the partner opens."""
        self._roles: dict[str, PartnerRole] = {}

    def set_partner(self, partner: Partner) -> PartnerRole:
        """A new partner, or new terms. Only while there is no link."""
        if role := self._roles.get(partner.system):
            role.set_partner(partner)
        else:
            role = self._roles[partner.system] = self._new_partner_role(partner)
            self._primaries.add(role)
        return role

    def remove(self, system: str) -> None:
        self._roles.pop(system).close()
        self._primaries.remove(system)
        for group in self._groups:
            remove_reported(group, system, LeaveReason(Cause.REMOVED, "no longer a partner"))

    def set_problems(self, problems: Mapping[str, str | None]) -> None:
        self._directory.set_partner_problems(problems)
        self._outbox.broadcast(self._directory.signed_in(), PartnersNotify(dict(problems)))
