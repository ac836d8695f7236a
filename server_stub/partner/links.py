"""Keeps a pair of links to every system in the database, and tells users how they stand."""

import asyncio
import logging
import sqlite3
import ssl
from collections import defaultdict
from typing import NamedTuple

from aiohttp import web
from msgspec import Raw

from mcclient.criteria.identifiers import system_of
from mcclient.protocol.features import Frames
from mcclient.protocol.messages.codec import encode
from mcclient.protocol.messages.partner import PARTNER_PATH, Relay
from mcclient.protocol.messages.services import Cause
from mcclient.protocol.messages.session import PartnersNotify
from mcclient.protocol.refusal import Refused
from server_stub.config.folder import ServerFolder
from server_stub.http.partner_files import FileProxy
from server_stub.network.listener import Listener
from server_stub.partner.inbound import UNTRUSTED, InboundLink
from server_stub.partner.outbound import OutboundLink
from server_stub.rules.membership.membership import LeaveReason
from server_stub.rules.partners.partner_role import PartnerRole
from server_stub.rules.partners.primary_role import dismiss_reported, link_to_partner
from server_stub.rules.partners.terms import Partner
from server_stub.rules.router import Router
from server_stub.signalling.runner import Runner
from server_stub.store.partners import PartnerStore

log = logging.getLogger(__name__)


class Partnership(NamedTuple):
    partner: Partner
    side: PartnerRole
    dialler: OutboundLink
    answerer: InboundLink

    @property
    def problem(self) -> str | None:
        waiting = None if self.answerer.token else "Its server has not connected to ours."
        return self.dialler.problem or waiting


class PartnerLinks:
    def __init__(
        self,
        folder: ServerFolder,
        connection: sqlite3.Connection,
        controller: Router,
        pump: Runner,
        door: Listener,
        tls: ssl.SSLContext,
    ) -> None:
        self._folder = folder
        self._store = PartnerStore(connection)
        self._controller = controller
        self._context = controller.context
        self._pump = pump
        self._door = door
        self._tls = tls
        self._partnerships: dict[str, Partnership] = {}
        self._closing: set[asyncio.Task[None]] = set()
        self.files = FileProxy(self._partnerships, door)
        pump.send_abroad = self._send_abroad

    def routes(self) -> list[web.RouteDef]:
        return [web.get(PARTNER_PATH, self._answer)]

    def review(self) -> None:
        """Follow the database. New terms start new links, on which everything is judged afresh."""
        wanted, running = self._store.all(), self._partnerships
        for system in sorted(wanted.keys() | running.keys()):
            partner, before = wanted.get(system), running.get(system)
            if before and before.partner == partner:
                continue
            if before:
                self._unlink(running.pop(system))
            if partner:
                self._pump.run(self._link, partner, before.side if before else None)
            elif before:
                self._pump.run(self._part, before)
        self._announce()

    async def close(self) -> None:
        while self._partnerships:
            self._unlink(self._partnerships.popitem()[1])
        await asyncio.gather(*self._closing)

    async def _answer(self, request: web.Request) -> web.WebSocketResponse:
        partnership = self._partnerships.get(request.headers.get("MC-System", ""))
        if partnership is None:
            raise Refused(*UNTRUSTED)
        return await partnership.answerer.serve(request)

    def _link(self, partner: Partner, side: PartnerRole | None) -> None:
        def on_answer() -> None:
            if answerer.token:
                dialler.try_now()
            self._announce()

        if side:
            side.set_partner(partner)
        side = self._context.primaries[partner.system] = side or PartnerRole(
            self._controller, partner
        )
        self._tls.load_verify_locations(cadata=partner.card.certificate)
        dialler = OutboundLink(self._folder, partner.card, side, self._pump, self._announce)
        answerer = InboundLink(self._controller, partner, self._pump, self._door, on_answer)
        self._partnerships[partner.system] = Partnership(partner, side, dialler, answerer)

    def _unlink(self, partnership: Partnership) -> None:
        partnership.answerer.close()
        task = partnership.dialler.close()
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    def _part(self, partnership: Partnership) -> None:
        system = partnership.partner.system
        partnership.side.close()
        del self._context.primaries[system]
        for group in tuple(self._context.groups.values()):
            dismiss_reported(group, system, LeaveReason(Cause.REMOVED, "no longer a partner"))

    def _announce(self) -> None:
        directory = self._context.directory
        problems = {system: each.problem for system, each in self._partnerships.items()}
        if problems == directory.partner_problems:
            return
        for system, problem in problems.items():
            if problem != directory.partner_problems.get(system, problem):
                log.info("Partner %s: %s", system, problem or "Linked.")
        directory.partner_problems = problems
        self._pump.run(self._context.out.broadcast, directory.signed_in(), PartnersNotify(problems))

    def _send_abroad(self, recipients: list[str], frames: Frames) -> None:
        by_system: defaultdict[str, list[str]] = defaultdict(list)
        for recipient in recipients:
            by_system[system_of(recipient)].append(recipient)
        for system, users in by_system.items():
            outlet = self._pump.outlets.get(link_to_partner(system))
            if outlet and (frame := frames[outlet.features]):
                outlet.put(encode(Relay(tuple(users), Raw(frame))))
