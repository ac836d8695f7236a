"""Names of systems, hosts and users."""

import ipaddress
import re
import unicodedata

from mcclient.criteria.identifiers import short_name, user_part
from server_stub.config.errors import SetupError

MAX_USER_PART = 60
MAX_TEXT = 120
"""What a name may be in a message: clients would discard one that held a longer name."""

_DOMAIN = re.compile(r"(?!-)[a-z0-9_-]{1,63}(?<!-)(\.(?!-)[a-z0-9_-]{1,63}(?<!-))*")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
_INVISIBLE = str.maketrans(dict.fromkeys("\ufeff\u200b\u2060\xad"))


def tidy(text: str) -> str:
    """One spelling for text that looks the same: single spaces, and accents composed."""
    return unicodedata.normalize("NFC", " ".join(text.translate(_INVISIBLE).split()))


def system_name(text: str) -> str:
    if name := _domain(text):
        return name
    raise SetupError(f"{text!r} cannot name a system: use a domain name such as city.example")


def host_name(text: str) -> str:
    """An IP address or DNS name in its usual form."""
    address = ip_address(text.strip().strip("[]"))
    if name := str(address) if address else _domain(text):
        return name
    raise SetupError(f"{text!r} is neither a host name nor an IP address (leave out any port)")


def ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = ip_address(host)
    return address.is_loopback if address else host == "localhost"


def _domain(text: str) -> str | None:
    try:
        name = text.strip().lower().removesuffix(".").encode("idna").decode()
    except UnicodeError:
        return None
    return name if len(name) <= 253 and _DOMAIN.fullmatch(name) else None


def user_id(name: str, system: str) -> str:
    """The ID for a name as people write it: "Engine 4" is sip:engine-4@system.

    A whole ID of this system stands for itself.
    """
    text = name.strip().casefold()
    if text.startswith("sip:") and not text.endswith(f"@{system}"):
        raise SetupError(f"{name!r} is not a user ID of {system}")
    text = text.removeprefix("sip:").removesuffix(f"@{system}")
    part = user_part(text)
    if not part:
        raise SetupError(f"{name!r} cannot name a user: it needs a letter or a digit")
    if len(part) > MAX_USER_PART:
        raise SetupError(f"The name {name[:20]!r}… is longer than {MAX_USER_PART} characters")
    return f"sip:{part}@{system}"


def profile_file_name(user: str) -> str:
    part = short_name(user)
    return f"_{part}.mcprofile" if _WINDOWS_DEVICE.match(part) else f"{part}.mcprofile"
