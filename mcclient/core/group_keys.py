"""Which of a profile's end-to-end keys a group uses."""

from mcclient.core.local_user import LocalUser
from mcclient.core.records import GroupRecord
from mcclient.protocol.e2ee.group_cipher import key_name
from mcclient.protocol.media import Sealing
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused

_DEFAULT_GROUP = "default"


def choose_key(
    user: LocalUser, running: GroupRecord | None, preconfigured: str | None, encrypted: bool | None
) -> str | None:
    """Unless told otherwise, encrypt wherever the profile has the preconfigured group's key."""
    name = running.preconfigured if running else preconfigured or _DEFAULT_GROUP
    names = [key_name(key) for key in user.keys.get(name, ())]
    if running and (running.key_id is not None or running.counts.keys() - {Kind.ALERT}):
        if running.key_id is None and encrypted:
            raise Refused("encryption_mismatch", "That group is already running in the clear.")
        if running.key_id is not None and running.key_id not in names:
            raise Refused("no_key", f"This profile lacks that group's key for “{name}”.")
        return running.key_id
    offered = user.welcome.preconfigured if user.welcome else ()
    required = any(each.encrypted for each in offered if each.name == name)
    if encrypted is False or not (encrypted or required or names):
        return None
    if not names:
        raise Refused(
            "no_key", f"This profile has no end-to-end key for “{name}”. Add one with `mcctl key`."
        )
    return names[-1]


def seal(user: LocalUser, group: GroupRecord, key_id: str | None) -> None:
    """Once sealed, a group stays sealed: no word from a server undoes it."""
    key_id = key_id or group.key_id
    if key_id is None or group.sealing:
        return
    group.key_id = key_id
    keys = [key for keys in user.keys.values() for key in keys]
    key = next((key for key in keys if key_name(key) == key_id), None)
    if key is None:
        raise Refused(
            "no_key",
            f"it is encrypted end to end, and the profile lacks that key for "
            f"“{group.preconfigured}”",
        )
    group.sealing = Sealing((key,), group.id, user.id)
