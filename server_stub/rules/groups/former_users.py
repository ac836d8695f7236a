"""Taking removed users out of a group's record, so that a namesake inherits nothing."""

from collections.abc import Mapping

from msgspec.structs import replace

from mcclient.criteria import Criteria, User, walk
from mcclient.membership.criteria_rewrite import anchors
from server_stub.rules.base.records import GroupRecord


def former_id(user: str) -> str:
    """No account's ID has a tilde."""
    name, _, system = user.rpartition("@")
    return f"{name}~removed@{system}"


def is_former(user: str) -> bool:
    return "~removed@" in user


def named_in(record: GroupRecord, criteria: Criteria | None) -> set[str]:
    """Everyone but the members, whom a running group keeps elsewhere."""
    conversation = record.conversation
    named = {record.initiator, *record.editors, *record.last_seen}
    named.update(conversation.since, conversation.receipts, conversation.senders)
    for service in record.services:
        named.update((service.initiator,), service.declined)
        named.update(each.id for each in (service.alert.acknowledgements if service.alert else ()))
    if criteria:
        named.update(anchors(criteria))
        named.update(node.id.lower() for node in walk(criteria) if isinstance(node, User))
    return {user for user in named if not is_former(user)}


def disown(record: GroupRecord, new_ids: Mapping[str, str]) -> None:
    """What they did stays on record under their new IDs. What they were owed goes."""
    conversation = record.conversation
    record.initiator = new_ids.get(record.initiator, record.initiator)
    for user, new_id in new_ids.items():
        if user in record.editors:
            record.editors[new_id] = record.editors.pop(user)
        if user in record.last_seen:
            record.last_seen[new_id] = record.last_seen.pop(user)
        conversation.since.pop(user, None)
        conversation.receipts.pop(user, None)
        conversation.senders.discard(user)
    for key in [key for key in record.alert_outcomes if key.partition(" ")[0] in new_ids]:
        del record.alert_outcomes[key]
    for service in record.services:
        service.initiator = new_ids.get(service.initiator, service.initiator)
        service.declined.difference_update(new_ids)
        if alert := service.alert:
            seen = (replace(a, id=new_ids.get(a.id, a.id)) for a in alert.acknowledgements)
            service.alert = replace(alert, acknowledgements=tuple(seen))
