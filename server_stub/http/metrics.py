"""/metrics."""

import hmac
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aiohttp import web

from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from server_stub.certificates.browser import BrowserCertificate
from server_stub.gateways.push.host import PushHost
from server_stub.media.interface import Counters
from server_stub.network.auth import credentials_of
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.signalling.connections import Connections
from server_stub.signalling.runner import Runner
from server_stub.signalling.store_writer import StoreWriter

if TYPE_CHECKING:
    from prometheus_client import Metric

_LABELS = {
    "services": ["kind"],
    "participants": ["kind"],
    "partner_up": ["system"],
    "events_total": ["event"],
    "pushes_total": ["outcome"],
}


class Monitoring:
    def __init__(
        self,
        token: str,
        groups: GroupRegistry,
        directory: Directory,
        runner: Runner,
        store_writer: StoreWriter,
        users: Connections,
        certificate: BrowserCertificate,
        pushes: PushHost,
    ) -> None:
        self._token = token.encode()
        self._groups, self._directory, self._store_writer = groups, directory, store_writer
        self._runner = runner
        self._users = users
        self._certificate, self._pushes = certificate, pushes
        self._started_s = time.time()
        self.media = Counters(0, 0, 0)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/metrics", self._metrics)]

    async def _metrics(self, request: web.Request) -> web.Response:
        token = credentials_of(request)[1].encode(errors="replace")
        if not hmac.compare_digest(token, self._token):
            raise Refused("not_authenticated", "This needs the token in metrics.token.")
        import prometheus_client  # Late, so that a server that nobody monitors never loads it.

        registry = prometheus_client.CollectorRegistry()
        registry.register(self)
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=prometheus_client.generate_latest(registry), headers=headers)

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        for name, meaning, samples in self._measures():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"mc_{name}", meaning, labels=_LABELS.get(name, ()))
            for label, value in samples.items():
                family.add_metric([label], value)
            yield family

    def _measures(self) -> list[tuple[str, str, dict[str, float]]]:
        groups, runner, media = self._groups, self._runner, self.media
        running = {
            kind.value: [g.services[kind] for g in groups if kind in g.services] for kind in Kind
        }
        links = self._directory.partner_problems
        events: dict[str, float] = {
            str(kind.__struct_config__.tag): count for kind, count in runner.event_counts.items()
        }
        return [
            ("start_time_seconds", "When the server started.", {"": self._started_s}),
            ("users", "Users signed in.", {"": len(self._users.signed_in)}),
            ("groups", "Running groups.", {"": len(groups)}),
            ("services", "Running services.", {k: len(each) for k, each in running.items()}),
            (
                "participants",
                "People in them.",
                {k: sum(len(s.participants.members) for s in each) for k, each in running.items()},
            ),
            (
                "partner_up",
                "1 while the link to a partner works.",
                {name: int(not problem) for name, problem in links.items()},
            ),
            (
                "storage_up",
                "1 while the database can be written.",
                {"": int(not self._store_writer.problem)},
            ),
            (
                "certificate_up",
                "1 while nothing is wrong with the certificate for browsers.",
                {"": int(not self._certificate.problems)},
            ),
            (
                "certificate_expiry_time_seconds",
                "When the certificate for browsers expires.",
                {"": self._certificate.expires_s},
            ),
            (
                "pushes_total",
                "Notifications for phones.",
                {str(k): n for k, n in self._pushes.counts.items()},
            ),
            ("events_total", "What the rules have reported.", events),
            ("messages_received_total", "Signalling messages.", {"": runner.messages_received}),
            ("messages_sent_total", "Signalling messages.", {"": runner.messages_sent}),
            ("packets_received_total", "Media packets.", {"": media.packets_received}),
            ("packets_forwarded_total", "Voice packets delivered.", {"": media.packets_forwarded}),
            ("packets_dropped_total", "Media packets not accepted.", {"": media.packets_dropped}),
        ]
