"""Who a partner system is, and what this system lets it do."""

import ssl
from typing import Annotated, Any

from msgspec import Meta, Struct

from mcclient.protocol.media import CallType
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right, rights_to_start
from server_stub.rules.directory.account import USER_PRIORITY

CARD_FORMAT = 1


class Card(Struct, frozen=True):
    """All that another system needs in order to find and recognise this one. It holds no secret."""

    format: int
    system: str
    host: str
    port: Annotated[int, Meta(ge=1, le=65535)]
    certificate: str

    @property
    def certificate_der(self) -> bytes:
        return ssl.PEM_cert_to_DER_cert(self.certificate)


class Terms(Struct, frozen=True):
    reach: dict[str, Any] | None = None
    """Criteria for the users whom the partner may bring in. None is everyone."""
    deny: tuple[Right, ...] = ()
    max_priority: int = USER_PRIORITY
    least_width_m: float = 100.0
    edits_per_minute: int = 300
    share_positions: bool = False

    def require_service(self, kind: str, call_type: CallType = CallType.NORMAL) -> None:
        for right in rights_to_start(kind, call_type):
            if right in self.deny:
                what = right.replace("-", " ")
                raise Refused("not_authorised", f"It takes no {what}s from this system.")


class Partner(Struct, frozen=True):
    card: Card
    terms: Terms

    @property
    def system(self) -> str:
        return self.card.system
