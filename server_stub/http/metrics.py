"""/healthz and /metrics."""

import hmac
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aiohttp import web

from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from server_stub.media.interface import Counters
from server_stub.network.auth import credentials_of
from server_stub.rules.context import Context
from server_stub.signalling.connections import Connections
from server_stub.signalling.runner import Runner

if TYPE_CHECKING:
    from prometheus_client import Metric

_LABELS = {"services": ["kind"], "participants": ["kind"], "partner_up": ["system"]}


class Monitoring:
    def __init__(self, token: str, context: Context, pump: Runner, users: Connections) -> None:
        self._token = token.encode()
        self._context = context
        self._pump = pump
        self._users = users
        self._started_s = time.time()
        self.media = Counters(0, 0, 0)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/healthz", self._health), web.get("/metrics", self._metrics)]

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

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
        groups, pump, media = self._context.groups.values(), self._pump, self.media
        running = {
            kind.value: [g.services[kind] for g in groups if kind in g.services] for kind in Kind
        }
        links = self._context.directory.partner_problems
        return [
            ("start_time_seconds", "When the server started.", {"": self._started_s}),
            ("users", "Users signed in.", {"": len(self._users.links)}),
            ("groups", "Running groups.", {"": len(groups)}),
            ("services", "Running services.", {k: len(each) for k, each in running.items()}),
            (
                "participants",
                "People in them.",
                {k: sum(len(s.roster.members) for s in each) for k, each in running.items()},
            ),
            (
                "partner_up",
                "1 while the link to a partner works.",
                {name: int(not problem) for name, problem in links.items()},
            ),
            ("storage_up", "1 while the database can be written.", {"": int(pump.can_store)}),
            ("messages_received_total", "Signalling messages.", {"": pump.messages_received}),
            ("messages_sent_total", "Signalling messages.", {"": pump.messages_sent}),
            ("packets_received_total", "Media packets.", {"": media.packets_received}),
            ("packets_forwarded_total", "Voice packets delivered.", {"": media.packets_forwarded}),
            ("packets_dropped_total", "Media packets not accepted.", {"": media.packets_dropped}),
        ]
