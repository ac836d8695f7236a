"""Signalling's side of Web Push: who has subscribed, and the pushes that are under way."""

import asyncio
import collections
import contextlib
import itertools
import logging
import ssl
import time
from collections.abc import Callable, Collection
from pathlib import Path

import msgspec

from mcclient.formats.secret_file import write_secret
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from mcclient.runtime.child_process import ChildProcess
from server_stub.config.certificate import new_key
from server_stub.config.errors import SetupError
from server_stub.gateways.push.addresses import allowing, service_of
from server_stub.gateways.push.interface import Outcome, Push, Report, SenderSettings
from server_stub.rules.base.outbox import Wake
from server_stub.store.folder import ServerFolder
from server_stub.store.store import Store
from server_stub.store.subscriptions import Subscription

log = logging.getLogger(__name__)

CONTENT_FORMAT = 1
MAX_UNDER_WAY = 10_000
"""Of alerts, and as many of calls."""
_LIFETIME_S = {Kind.ALERT: 900.0, Kind.CALL: 60.0}
_PADDING_BYTES = 1024
_RESTART_S = 2.0
_SENDER = ""
"""Among the causes of trouble, which otherwise go by push service."""


def _check_authority(path: Path) -> None:
    try:
        ssl.create_default_context(cafile=path)
    except OSError:
        raise SetupError(f"{path}, named under [push] in server.toml, is no PEM file.") from None


class PushHost:
    def __init__(
        self,
        folder: ServerFolder,
        store: Store,
        on_subscribers: Callable[[Collection[str]], object],
    ) -> None:
        self._folder, self._store, self._on_subscribers = folder, store, on_subscribers
        self._settings = settings = folder.settings.push
        self.public_key: bytes | None = None
        """None while pushes are off."""
        self.counts = collections.Counter(
            dict.fromkeys((Outcome.ACCEPTED, Outcome.GONE, Outcome.FAILED), 0)
        )
        self._key = b""
        self._troubles: dict[str, str] = {}
        self._subscriptions: dict[bytes, Subscription] = {}
        self._by_user: dict[str, list[Subscription]] = {}
        self._under_way: dict[int, tuple[Push, float]] = {}
        self._sizes = collections.Counter[bool]()
        self._numbers = itertools.count()
        self._process: ChildProcess[Report] | None = None
        self._pruning: set[asyncio.Task[None]] = set()
        if settings.enabled and folder.settings.phone.enabled:
            if settings.ca_file:
                _check_authority(folder.path / settings.ca_file)
            self._read_key()
            self._subscriptions = store.saved_subscriptions()
        endpoints = (each.endpoint for each in self._subscriptions.values())
        self._barred = {each for each in endpoints if not allowing(each, settings.services)}
        """Those that were stored under other settings."""

    @property
    def problems(self) -> list[str]:
        return [f"Phones may not be woken. {text}" for text in self._troubles.values()]

    def review_accounts(self) -> None:
        if self.public_key is None:
            return
        owners = self._store.registrations.token_users
        self._subscriptions = {t: each for t, each in self._subscriptions.items() if t in owners}
        self._by_user = {}
        for token, subscription in self._subscriptions.items():
            if subscription.endpoint not in self._barred:
                self._by_user.setdefault(owners[token], []).append(subscription)
        self._on_subscribers(self._by_user.keys())

    async def subscribe(self, token_hash: bytes, subscription: Subscription) -> None:
        from cryptography.hazmat.primitives.asymmetric import ec

        if self.public_key is None:
            raise Refused("unsupported", "This server sends no notifications.")
        if not allowing(subscription.endpoint, self._settings.services):
            service = service_of(subscription.endpoint) or "that address"
            raise Refused("not_authorised", f"This server may not send notifications to {service}.")
        try:
            if (len(subscription.public_key), len(subscription.secret)) != (65, 16):
                raise ValueError
            ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), subscription.public_key)
        except ValueError:
            raise Refused("bad_request", "The subscription's keys are not usable.") from None
        if self._subscriptions.get(token_hash) != subscription:
            await self._store.subscribe(token_hash, subscription)
            self._drop(subscription.endpoint)
            self._subscriptions[token_hash] = subscription
            self.review_accounts()

    async def unsubscribe(self, token_hash: bytes) -> None:
        if subscription := self._subscriptions.get(token_hash):
            await self._store.unsubscribe(subscription.endpoint)
            self._drop(subscription.endpoint)
            self.review_accounts()

    def wake(self, wake: Wake) -> None:
        facts = {"kind": wake.kind, "group": wake.group_id, "name": wake.name, "by": wake.by}
        content = msgspec.json.encode({"format": CONTENT_FORMAT, **facts, "time_s": time.time()})
        content += b" " * (-len(content) % _PADDING_BYTES)  # The length would hint at the names.
        is_alert, lifetime_s, pushes = wake.kind is Kind.ALERT, _LIFETIME_S[wake.kind], []
        deadline_s = time.monotonic() + lifetime_s
        for each in (s for user in wake.users for s in self._by_user.get(user, ())):
            if self._sizes[is_alert] >= MAX_UNDER_WAY:
                self.counts[Outcome.FAILED] += 1
                self._troubles[_SENDER] = f"Over {MAX_UNDER_WAY:,} notifications are waiting."
                continue
            target = each.endpoint, each.public_key, each.secret
            pushes.append(push := Push(next(self._numbers), *target, content, is_alert, lifetime_s))
            self._under_way[push.number] = push, deadline_s
            self._sizes[is_alert] += 1
        if self._process:
            self._process.send(pushes)

    async def run(self) -> None:
        """A sender that dies is replaced, and its successor is given what was under way."""
        ca_file = self._settings.ca_file and str(self._folder.path / self._settings.ca_file)
        settings = SenderSettings(self._key, self._settings.contact, ca_file)
        while self.public_key:
            process = ChildProcess[Report](Report, self._take)
            with contextlib.suppress(OSError):
                await process.start("server_stub.gateways.push.process", settings)
                try:
                    self._process, now_s = process, time.monotonic()
                    self._troubles.pop(_SENDER, None)
                    waiting = self._under_way.values()
                    replace = msgspec.structs.replace
                    process.send([replace(p, lifetime_s=end_s - now_s) for p, end_s in waiting])
                    await process.ended.wait()
                finally:
                    self._process = None
                    await process.close()
            self._troubles[_SENDER] = "The process that sends notifications has stopped."
            await asyncio.sleep(_RESTART_S)

    def _take(self, report: Report) -> None:
        push, _ = self._under_way[report.number]
        service = allowing(push.endpoint, self._settings.services) or _SENDER
        if report.outcome is Outcome.ACCEPTED:
            self._troubles.pop(service, None)
            self._troubles.pop(_SENDER, None)
        elif report.outcome is Outcome.GONE:
            self._pruning.add(task := asyncio.create_task(self._prune(push.endpoint)))
            task.add_done_callback(self._pruning.discard)
        else:
            self._troubles[service] = f"The push service {service} {report.cause}."
        if report.outcome is not Outcome.RETRYING:
            del self._under_way[report.number]
            self._sizes[push.is_alert] -= 1
            self.counts[report.outcome] += 1

    async def _prune(self, endpoint: str) -> None:
        for token in [t for t, each in self._subscriptions.items() if each.endpoint == endpoint]:
            with contextlib.suppress(Refused):  # The next push finds it gone again.
                await self.unsubscribe(token)

    def _drop(self, endpoint: str) -> None:
        kept = self._subscriptions.items()
        self._subscriptions = {t: each for t, each in kept if each.endpoint != endpoint}

    def _read_key(self) -> None:
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric import ec

        path = self._folder.push_key_path
        try:
            if not path.exists():
                write_secret(path, new_key())
            self._key = path.read_bytes()
            key = serialization.load_pem_private_key(self._key, None)
            if not isinstance(key, ec.EllipticCurvePrivateKey):
                raise ValueError("another kind of key")
        except (OSError, ValueError, TypeError):
            self._troubles[_SENDER] = f"{path} cannot be used. Restore or delete it, and restart."
        else:
            form = serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
            self.public_key = key.public_key().public_bytes(*form)
