"""Which push services the server may post to. A subscription's address comes from a client."""

import re
from collections.abc import Iterable

MAX_ENDPOINT = 2000
# Stricter than any URL parser, so that none can find another host in it than this does.
_ENDPOINT = re.compile(r"https://([a-z0-9][a-z0-9.-]*(?::[0-9]{1,5})?)/[!-\[\]-~]*")


def service_of(endpoint: str) -> str | None:
    """Its host, with any port."""
    found = _ENDPOINT.fullmatch(endpoint) if len(endpoint) <= MAX_ENDPOINT else None
    return found[1].removesuffix(":443") if found else None


def allowing(endpoint: str, services: Iterable[str]) -> str | None:
    """The entry of `services` that allows it. One that starts with "*." is any name below."""
    service = service_of(endpoint) or ""
    for entry in services:
        name = entry.lower().removesuffix(":443")
        if service == name or (name.startswith("*.") and service.endswith(name[1:])):
            return entry
    return None
