"""A user as the administrator set them up."""

from msgspec import Struct

from mcclient.protocol.rights import DISPATCHER_RIGHTS, USER_RIGHTS, Right

USER_PRIORITY = 100
DISPATCHER_PRIORITY = 200


class Account(Struct, frozen=True, omit_defaults=True):
    id: str
    display_name: str
    organisation: str = ""
    """Empty for the system's own."""
    roles: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    """Functional aliases that the user may activate; `*` is a wildcard."""
    dispatcher: bool = False
    allow: tuple[Right, ...] = ()
    deny: tuple[Right, ...] = ()
    max_priority: int | None = None
    serial: int = 0
    """Tells namesakes apart: it is above that of every account made before the last removal."""

    @property
    def rights(self) -> frozenset[Right]:
        usual = DISPATCHER_RIGHTS if self.dispatcher else USER_RIGHTS
        if self.allow or self.deny:
            return usual.union(self.allow).difference(self.deny)
        return usual

    @property
    def priority_limit(self) -> int:
        if self.max_priority is not None:
            return self.max_priority
        return DISPATCHER_PRIORITY if self.dispatcher else USER_PRIORITY
