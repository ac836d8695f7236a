"""Carries out what the rules ask of the store."""

from server_stub.rules.base.store_requests import (
    DatabaseRequest,
    FindGroup,
    FindMessage,
    ReadMessages,
    StoreLabel,
    StoreMessage,
    StoreSpeechRecord,
)
from server_stub.store.damage import OnDamaged
from server_stub.store.database import Database
from server_stub.store.groups import GroupStore
from server_stub.store.labels import LabelStore


def carry_out(
    database: Database, request: DatabaseRequest, on_damaged: OnDamaged | None = None
) -> object:
    groups = GroupStore(database, on_damaged)
    match request:
        case StoreMessage(group_id, message):
            return groups.append(group_id, message)
        case FindMessage(group_id, message_id):
            return groups.has_message(group_id, message_id)
        case FindGroup(group_id):
            return groups.find(group_id)
        case ReadMessages(group_id, after, limit, user):
            since = groups.entitled_since(group_id, user) if user else 0
            return (
                [] if since is None else groups.messages_after(group_id, max(since, after), limit)
            )
        case StoreSpeechRecord(group_id, record):
            groups.save_speech(group_id, record)
            return None
        case StoreLabel(name, criteria):
            LabelStore(database).keep(name, criteria)
            return None
