"""Has a certificate ordered by ACME (RFC 8555), in a process that lasts for one order.

The library blocks and is slow to load, and an order can take minutes.
"""

import asyncio
import hashlib
from pathlib import Path

from msgspec import Struct

from mcclient.runtime.child_process import ChildProcess
from server_stub.config.errors import SetupError
from server_stub.config.settings import Acme, Settings

_ORDER_LIMIT_S = 900.0


class Order(Struct, frozen=True):
    acme: Acme
    host: str
    listen: str
    folder: str
    account_key_path: str


class Outcome(Struct, frozen=True, tag=True, array_like=True):
    pem: bytes = b""
    """The key and the chain."""
    error: str = ""


class AcmeIssuer:
    def __init__(self, settings: Settings, folder: Path, home: Path) -> None:
        acme, account_key = settings.acme, str(home / "acme-account.pem")
        if acme.ca_file and not (folder / acme.ca_file).is_file():
            raise SetupError(
                f"{folder / acme.ca_file}, named under [acme] in server.toml, does not exist."
            )
        self._order = Order(acme, settings.host, settings.listen, str(folder), account_key)
        # So that a trial with a staging directory is not still served after the change.
        source = hashlib.sha256(f"{acme.directory} {acme.profile}".encode()).hexdigest()
        self.path = home / f"acme-{source[:8]}.pem"

    async def issue(self) -> bytes:
        outcomes: list[Outcome] = []
        process = ChildProcess[Outcome](Outcome, outcomes.append)
        try:
            await process.start("server_stub.certificates.acme_process", self._order)
        except OSError:
            raise SetupError("The process that orders it did not start.") from None
        try:
            async with asyncio.timeout(_ORDER_LIMIT_S):
                await process.ended.wait()
        except TimeoutError:
            raise SetupError("The order took too long.") from None
        finally:
            await process.close()
        if not outcomes or outcomes[0].error:
            raise SetupError(outcomes[0].error if outcomes else "The order's process failed.")
        return outcomes[0].pem
