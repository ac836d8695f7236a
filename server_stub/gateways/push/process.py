"""The sender's own process: it encrypts each push, signs for it, and posts it until it is taken."""

import asyncio
import base64
import collections
import contextlib
import socket
import ssl
import time
from collections.abc import Callable

import aiohttp
from py_vapid import Vapid
from pywebpush import WebPusher
from yarl import URL

from mcclient.runtime.child_link import Started, Unframer, connect_to_parent, frame
from server_stub.gateways.push.addresses import service_of
from server_stub.gateways.push.interface import Outcome, Push, Report, SenderSettings

_AT_ONCE = 32
_POST_LIMIT_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 60.0
_TOKEN_S = 12 * 3600
"""Apple refuses a token that lasts over a day, and asks that one be used for an hour at least."""


class _Sender:
    def __init__(
        self,
        settings: SenderSettings,
        http: aiohttp.ClientSession,
        report: Callable[[Report], object],
    ) -> None:
        self._vapid, self._contact = Vapid.from_pem(settings.key), settings.contact
        self._vapid.conf["no-strict"] = True  # Its own test refuses an address with a path.
        self._http, self._report = http, report
        self._tokens: dict[str, tuple[int, dict[str, str]]] = {}
        # Neither a service that hangs nor a crowd of calls holds up an alert elsewhere.
        self._turns = collections.defaultdict[tuple[str, bool], asyncio.Semaphore](
            lambda: asyncio.Semaphore(_AT_ONCE)
        )

    async def deliver(self, push: Push) -> None:
        service, delay_s = service_of(push.endpoint) or "", _FIRST_RETRY_S
        deadline_s = time.monotonic() + push.lifetime_s
        outcome, cause = Outcome.FAILED, "is too slow"
        while True:
            async with self._turns[service, push.is_alert]:
                if (left_s := deadline_s - time.monotonic()) <= 0:
                    break
                outcome, cause, asked_s = await self._post(push, service, left_s)
            wait_s = max(delay_s, asked_s)
            if outcome is not Outcome.RETRYING or time.monotonic() + wait_s > deadline_s:
                break
            self._report(Report(push.number, outcome, cause))
            await asyncio.sleep(wait_s)
            delay_s = min(2 * delay_s, _LONGEST_RETRY_S)
        final = Outcome.FAILED if outcome is Outcome.RETRYING else outcome
        self._report(Report(push.number, final, cause))

    async def _post(self, push: Push, service: str, left_s: float) -> tuple[Outcome, str, float]:
        """With how long the service asks us to wait."""
        headers = {"TTL": f"{left_s:.0f}", "Urgency": "high", "Content-Encoding": "aes128gcm"}
        headers |= {"Content-Type": "application/octet-stream", **self._token(service)}
        try:
            keys = {"p256dh": _text(push.public_key), "auth": _text(push.secret)}
            body = WebPusher({"endpoint": push.endpoint, "keys": keys}).encode(push.content)["body"]
            address = URL(push.endpoint, encoded=True)
        except Exception:  # The libraries raise all sorts at a damaged record.
            return Outcome.GONE, "", 0
        try:
            async with self._http.post(
                address, data=body, headers=headers, allow_redirects=False
            ) as response:
                status, asked = response.status, response.headers.get("Retry-After", "")
        except aiohttp.ClientConnectorCertificateError:
            return Outcome.RETRYING, "has a certificate that is not trusted here", 0
        except (aiohttp.ClientError, OSError, ValueError):
            return Outcome.RETRYING, "cannot be reached", 0
        if 200 <= status < 300:
            return Outcome.ACCEPTED, "", 0
        if status in (404, 410):
            return Outcome.GONE, "", 0
        outcome = Outcome.RETRYING if status == 429 or status >= 500 else Outcome.FAILED
        return outcome, f"answers with status {status}", float(asked) if asked.isdecimal() else 0

    def _token(self, service: str) -> dict[str, str]:
        now_s = int(time.time())
        signed_s, header = self._tokens.get(service, (0, {}))
        if not 0 <= now_s - signed_s < _TOKEN_S / 2:
            claims = {"sub": self._contact, "aud": f"https://{service}", "exp": now_s + _TOKEN_S}
            header = self._vapid.sign(claims)
            self._tokens[service] = now_s, header
        return header


def _text(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode()


async def _serve(link: socket.socket, settings: SenderSettings) -> None:
    reader, writer = await asyncio.open_connection(sock=link)
    tls = ssl.create_default_context()
    if settings.ca_file:
        tls.load_verify_locations(settings.ca_file)
    running: set[asyncio.Task[None]] = set()
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls, limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(_POST_LIMIT_S),
    ) as http:
        sender = _Sender(settings, http, lambda report: writer.write(frame([report])))
        unframer = Unframer[Push](Push)
        writer.write(frame([Started()]))
        with contextlib.suppress(ConnectionError):
            while data := await reader.read(1 << 16):
                for push in unframer.feed(data):
                    running.add(task := asyncio.create_task(sender.deliver(push)))
                    task.add_done_callback(running.discard)
        for task in running:
            task.cancel()


def main() -> None:
    asyncio.run(_serve(*connect_to_parent(SenderSettings)))


if __name__ == "__main__":
    main()
