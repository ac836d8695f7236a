"""What is agreed when a user or a partner signs in."""

import itertools
import secrets

from mcclient.protocol import sdp
from mcclient.protocol.features import OWN_FEATURES
from mcclient.protocol.media import SRTP_KEY_BYTES, PathKeys
from mcclient.protocol.messages.base import PROTOCOL_VERSION
from mcclient.protocol.messages.session import Preconfigured, Welcome
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.config.settings import Settings
from server_stub.rules.directory.account import Account

# From a random start, so that a restarted server does not mistake old packets for a new path's.
_path_numbers = itertools.count(secrets.randbelow(1 << 30))


def require_version(version: int) -> None:
    if version != PROTOCOL_VERSION:
        raise Refused(
            "protocol_version",
            f"The server speaks version {PROTOCOL_VERSION} of the protocol, not {version}. "
            "Upgrade whichever is older.",
        )


def answer_path(sdp_offer: str, port: int) -> tuple[PathKeys, str]:
    """The server's keys for a new media path, and its SDP answer."""
    ssrc, key = next(_path_numbers) % 0xFFFF_FFFF + 1, secrets.token_bytes(SRTP_KEY_BYTES)
    keys = PathKeys(ssrc, key, sdp.read(sdp_offer).path_key())
    return keys, sdp.write(sdp.describe_path(key, ssrc), port)


def welcome(settings: Settings, account: Account, sdp_answer: str, now_s: float) -> Welcome:
    return Welcome(
        version=PROTOCOL_VERSION,
        sdp_answer=sdp_answer,
        time_s=now_s,
        rights=tuple(sorted(account.rights)),
        max_priority=account.priority_limit,
        allowed_aliases=account.aliases,
        preconfigured=tuple(Preconfigured(n, g.encrypted) for n, g in settings.groups.items()),
        emergency_label=settings.emergency_label,
        stale_after_s=settings.membership.stale_after_s,
        file_limit_bytes=round(settings.limits.file_mb * 1e6),
        message_limit_bytes=round(settings.limits.message_mb * 1e6),
        policy=settings.policy if Right.LOCATE in account.rights else None,
        features=OWN_FEATURES,
    )
