"""What a group asks of a partner system, and what a partner will evaluate."""

import functools
from typing import NamedTuple

from mcclient import criteria as nodes
from mcclient.criteria import Criteria, Fix, least_width_m, walk
from mcclient.criteria.identifiers import system_of
from mcclient.membership.criteria_rewrite import NOBODY, for_partner
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.partner import OfferedService
from mcclient.protocol.refusal import Refused
from server_stub.rules.directory.large_criteria import ParsedCriteria
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.group import Group
from server_stub.rules.partners.terms import Partner, Terms


class GroupOffer(NamedTuple):
    services: tuple[OfferedService, ...]
    listed: tuple[str, ...]
    criteria: Criteria | None


def offer_for(group: Group, partner: Partner, directory: Directory) -> GroupOffer | None:
    """None if none of the partner's users can belong, in which case it hears nothing."""
    if group.ended:
        return None
    named = dict.fromkeys((*group.members.added, *group.members.pinned))
    listed = tuple(user for user in named if system_of(user) == partner.system)
    criteria: Criteria = NOBODY
    if group.expanded:
        place_of = functools.partial(_place_of, group, partner, directory)
        criteria = for_partner(group.expanded, partner.system, group.initiator, place_of)
    if criteria == NOBODY and not listed:
        return None
    services = tuple(OfferedService(s.kind, s.call_type) for s in group.record.services)
    return GroupOffer(services, listed, None if criteria == NOBODY else criteria)


def _place_of(group: Group, partner: Partner, directory: Directory, user: str) -> Fix | None:
    """An anchor who has gone must not take the partner's members with them."""
    if system_of(user) == partner.system:
        unit = directory.shared_units.get(user)
        return unit.fix if unit else group.last_seen.get(user)
    in_distress = group.alert and group.alert.originator == user
    # A third system's positions are not ours to share.
    if not directory.is_own(user) or not (in_distress or partner.terms.share_positions):
        return None
    unit = directory.population.get(user)
    return group.lost_originator.get(user) or (unit and unit.fix) or group.last_seen.get(user)


def require_permitted(criteria: Criteria, terms: Terms, source: CriteriaJson | None) -> None:
    """Refuse criteria with which a primary could locate our users, or read our labels."""
    if any(isinstance(node, nodes.Label | nodes.Near | nodes.Nearest) for node in walk(criteria)):
        raise Refused("bad_criteria", "Labels, near and nearest do not cross between systems.")
    if not terms.least_width_m:
        return
    width_m = source.least_width_m if isinstance(source, ParsedCriteria) else None
    if (least_width_m(criteria) if width_m is None else width_m) < terms.least_width_m:
        raise Refused(
            "area_too_small",
            f"It takes no area with a part narrower than {terms.least_width_m:g} m.",
        )
