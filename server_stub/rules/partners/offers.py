"""What a group asks of a partner system, and what a partner will evaluate."""

from typing import NamedTuple

from mcclient import criteria as nodes
from mcclient.criteria import Criteria, Unit, least_width_m, walk
from mcclient.criteria.identifiers import system_of
from mcclient.criteria.nodes import INITIATOR
from mcclient.protocol.messages.partner import OfferedService
from mcclient.protocol.refusal import Refused
from server_stub.rules.groups.group import Group
from server_stub.rules.membership.criteria_rewrite import EVERYONE, NOBODY, circle_around, rewrite
from server_stub.rules.partners.terms import Partner, Terms


class GroupOffer(NamedTuple):
    services: tuple[OfferedService, ...]
    listed: tuple[str, ...]
    criteria: Criteria | None


def offer_for(group: Group, partner: Partner) -> GroupOffer | None:
    """None if none of the partner's users can belong, in which case it hears nothing."""
    if group.ended:
        return None
    named = dict.fromkeys((*group.membership.added, *group.membership.pinned))
    listed = tuple(user for user in named if system_of(user) == partner.system)
    criteria = _for_partner(group, group.expanded, partner) if group.expanded else NOBODY
    if criteria == NOBODY and not listed:
        return None
    services = tuple(OfferedService(s.kind, s.call_type) for s in group.record.services)
    return GroupOffer(services, listed, None if criteria == NOBODY else criteria)


def _for_partner(group: Group, criteria: Criteria, partner: Partner) -> Criteria:
    directory = group.context.directory
    in_distress = group.alert.record.initiator if group.alert else None

    def last_seen(user: str) -> Unit:
        """An anchor who has gone must not take the partner's members with them."""
        return Unit(user, fix=group.last_seen.get(user))

    def translate(node: Criteria) -> Criteria | None:
        match node:
            case nodes.Dispatcher(value):  # "Dispatch" must not ring every partner's dispatchers.
                return NOBODY if value else EVERYONE
            case nodes.Nearest():  # Ranking across systems would need everyone's position.
                return NOBODY
            case nodes.User(user) if system_of(user.lower()) != partner.system:
                return NOBODY
            case nodes.Near(user):
                user = group.initiator if user == INITIATOR else user.lower()
                if system_of(user) == partner.system:
                    return circle_around(node, directory.shared_units.get(user) or last_seen(user))
                if not directory.is_own(user):  # A third system's positions are not ours to share.
                    return None
                unit = directory.population.get(user)
                unit = unit if unit and unit.fix else last_seen(user)
                if user == in_distress:
                    return circle_around(node, group.lost_originator or unit)
                return circle_around(node, unit) if partner.terms.share_positions else None
        return node

    return rewrite(criteria, translate)


def vet(criteria: Criteria, terms: Terms) -> None:
    """Refuse criteria with which a primary could locate our users, or read our labels."""
    if any(isinstance(node, nodes.Label | nodes.Near | nodes.Nearest) for node in walk(criteria)):
        raise Refused("bad_criteria", "Labels, near and nearest do not cross between systems.")
    if terms.least_width_m and least_width_m(criteria) < terms.least_width_m:
        raise Refused(
            "area_too_small",
            f"It takes no area with a part narrower than {terms.least_width_m:g} m.",
        )
