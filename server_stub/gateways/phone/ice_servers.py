"""The STUN and TURN addresses of server.toml, in the form that browsers and aiortc take."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from server_stub.config.errors import SetupError

_PLACE = r"[\w.-]+(?::\d{1,5})?"
_STUN = re.compile(rf"stun:{_PLACE}")
_TURN = re.compile(rf"(turns?):([^:]+):(.+)@({_PLACE}(?:\?transport=(?:udp|tcp))?)")


def read_ice_servers(addresses: Iterable[str]) -> list[dict[str, str]]:
    servers = []
    for number, address in enumerate(map(str.strip, addresses), 1):
        if _STUN.fullmatch(address):
            servers.append({"urls": address})
        elif turn := _TURN.fullmatch(address):
            scheme, user, password, place = turn.groups()
            login = {"username": unquote(user), "credential": unquote(password)}
            servers.append({"urls": f"{scheme}:{place}", **login})
        else:
            # By number, since the entry may hold a password.
            raise SetupError(
                f"Entry {number} of ice_servers in server.toml is neither stun:HOST[:PORT] "
                "nor turn:USER:PASSWORD@HOST[:PORT]."
            )
    return servers
