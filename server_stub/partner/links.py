"""Keeps a pair of links to every system in the database, and tells users how they stand."""

import asyncio
import logging
import ssl
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from aiohttp import web
from msgspec import Raw

from mcclient.criteria.identifiers import system_of
from mcclient.protocol.features import Frames
from mcclient.protocol.messages.partner import PARTNER_PATH, Relay
from mcclient.protocol.refusal import Refused
from server_stub.network.listener import Listener
from server_stub.partner.inbound import UNTRUSTED, InboundLink
from server_stub.partner.outbound import OutboundLink
from server_stub.rules.partners.primary_role import link_to_partner
from server_stub.rules.partners.roles import PartnerRoles
from server_stub.rules.partners.terms import Partner
from server_stub.signalling.runner import Runner
from server_stub.store.folder import ServerFolder

log = logging.getLogger(__name__)


class Partnership(NamedTuple):
    partner: Partner
    outbound: OutboundLink
    inbound: InboundLink

    @property
    def problem(self) -> str | None:
        waiting = None if self.inbound.token else "Its server has not connected to ours."
        return self.outbound.problem or waiting


class PartnerLinks:
    def __init__(
        self,
        folder: ServerFolder,
        roles: PartnerRoles,
        runner: Runner,
        listener: Listener,
        tls: ssl.SSLContext,
    ) -> None:
        self._folder = folder
        self._roles = roles
        self._problems: dict[str, str | None] = {}
        self._runner = runner
        self._listener = listener
        self._tls = tls
        self._partnerships: dict[str, Partnership] = {}
        self._closing: set[asyncio.Task[None]] = set()
        self.partnerships: Mapping[str, Partnership] = self._partnerships
        runner.send_to_partners = self._send_to_partners

    def routes(self) -> list[web.RouteDef]:
        return [web.get(PARTNER_PATH, self._answer)]

    def review(self, wanted: Mapping[str, Partner]) -> None:
        """Follow the database. New terms start new links, on which everything is judged afresh."""
        running = self._partnerships
        for system in sorted(wanted.keys() | running.keys()):
            partner, before = wanted.get(system), running.get(system)
            if before and before.partner == partner:
                continue
            if before:
                self._unlink(running.pop(system))
            if partner:
                self._runner.run(self._link, partner)
            elif before:
                self._runner.run(self._roles.remove, system)
        self._announce()

    def link_afresh(self) -> None:
        """A link's media path is made with it, so a new media engine needs new links."""
        for partnership in self._partnerships.values():
            partnership.inbound.break_off()
            partnership.outbound.break_off()

    async def close(self) -> None:
        while self._partnerships:
            self._unlink(self._partnerships.popitem()[1])
        await asyncio.gather(*self._closing)

    async def _answer(self, request: web.Request) -> web.WebSocketResponse:
        partnership = self._partnerships.get(request.headers.get("MC-System", ""))
        if partnership is None:
            raise Refused(*UNTRUSTED)
        return await partnership.inbound.serve(request)

    def _link(self, partner: Partner) -> None:
        def on_answer() -> None:
            if inbound.token:
                outbound.try_now()
            self._announce()

        role = self._roles.set_partner(partner)
        self._tls.load_verify_locations(cadata=partner.card.certificate)
        outbound = OutboundLink(self._folder, partner.card, role, self._runner, self._announce)
        inbound = InboundLink(
            self._roles,
            self._folder.settings.port,
            partner,
            self._runner,
            self._listener,
            on_answer,
        )
        self._partnerships[partner.system] = Partnership(partner, outbound, inbound)

    def _unlink(self, partnership: Partnership) -> None:
        partnership.inbound.close()
        task = partnership.outbound.close()
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    def _announce(self) -> None:
        problems = {system: each.problem for system, each in self._partnerships.items()}
        if problems == self._problems:
            return
        for system, problem in problems.items():
            if problem != self._problems.get(system, problem):
                log.info("Partner %s: %s", system, problem or "Linked.")
        self._problems = problems
        self._runner.run(self._roles.set_problems, problems)

    def _send_to_partners(self, recipients: list[str], frames: Frames) -> None:
        by_system: defaultdict[str, list[str]] = defaultdict(list)
        for recipient in recipients:
            by_system[system_of(recipient)].append(recipient)
        for system, users in by_system.items():
            queue = self._runner.send_queues.get(link_to_partner(system))
            if queue and (frame := frames[queue.features]):
                queue.send(Relay(tuple(users), Raw(frame)))
