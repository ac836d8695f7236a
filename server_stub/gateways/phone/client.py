"""One phone: an ordinary client, which does what the page asks and tells it what happens."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Any

import msgspec

from mcclient import Call, Cause, Client, Fix, Profile, Refused, connect, events
from mcclient.internal import (
    MessagingService,
    alerts_of,
    continue_sign_in,
    drop_connection,
    endings_of,
    talk_key_of,
)
from server_stub.gateways.phone import requests
from server_stub.gateways.phone.downlink import Downlink
from server_stub.gateways.phone.ice_servers import read_ice_servers
from server_stub.gateways.phone.interface import Event, GatewaySettings, Open, Speech, Text
from server_stub.gateways.phone.state import message_view, view
from server_stub.gateways.phone.uplink import Uplink
from server_stub.gateways.phone.wording import OVER_KEY, ending_notices, explain, notice

_MAX_TASKS = 100
"""Past this, a page's requests are refused until earlier ones are done."""

log = logging.getLogger(__name__)


class PhoneClient:
    _me: Client

    def __init__(
        self, opening: Open, settings: GatewaySettings, emit: Callable[[Event], None]
    ) -> None:
        self._phone, self._emit = opening.phone, emit
        self._address = opening.address, settings.voice_port
        self._profile = Profile(
            settings.host, settings.port, settings.certificate, opening.user, opening.token
        )
        self._sign_in = opening.sign_in
        self._ice_servers = read_ice_servers(settings.ice_servers)
        # Signalling limits the rate, and `run` takes each frame without waiting for anything.
        self._frames: asyncio.Queue[str | bytes | None] = asyncio.Queue()
        self._tasks: set[asyncio.Task[None]] = set()
        self._left: Call | None = None
        self._shown: dict[str, Any] = {}
        self._endings: dict[str, str] = {}
        self._is_view_due = False
        self._has_quit = False

    def put(self, frame: str | bytes) -> None:
        if not self._has_quit:
            self._frames.put_nowait(frame)

    def close(self) -> None:
        self._frames.put_nowait(None)

    async def run(self) -> None:
        async with connect(self._profile, wait=False) as me:
            if self._sign_in:
                continue_sign_in(me, self._sign_in)
            self._me, self._talk_key, self._alerts = me, talk_key_of(me), alerts_of(me)
            self._uplink = Uplink(me, self._talk_key, self._spawn, self._show_soon)
            self._downlink = Downlink(me, lambda opus: self._emit(Speech(self._phone, opus)))
            unsubscribe = me.subscribe(self._take)
            self._spawn(self._downlink.run())
            self._send("welcome", ice_servers=self._ice_servers, time_s=time.time())
            try:
                while not self._has_quit and (frame := await self._frames.get()) is not None:
                    self._read(frame)
            finally:
                unsubscribe()
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)
                await self._downlink.disconnect()
                if not self._has_quit:
                    # The phone is out of reach, not signed out: it keeps its place for a while.
                    drop_connection(me)

    def _read(self, frame: str | bytes) -> None:
        if isinstance(frame, bytes):
            self._uplink.hear_in_order(frame)
            return
        try:
            request = requests.decode(frame)
        except (ValueError, RecursionError) as error:
            self._send("result", request=0, problem=f"The server cannot read that: {error}")
            return
        match request:
            case requests.Ping():
                self._send("pong")
            case requests.Path():
                self._downlink.via = request.via
            case requests.Quit():
                self._has_quit = True
            case _ if len(self._tasks) >= _MAX_TASKS:
                self._send(
                    "result", request=request.request_number, problem="Too much is under way."
                )
            case requests.Press():
                self._uplink.press(request.number, request.call)
                self._show_soon()
            case requests.Release():
                self._uplink.release()
            case _:
                self._spawn(self._carry_out(request))

    async def _carry_out(self, request: requests.Request) -> None:
        try:
            outcome = {"value": await self._do(request)}
        except Refused as refused:
            outcome = {"problem": explain(refused)}
        if request.request_number or "problem" in outcome:
            self._send("result", request=request.request_number, **outcome)
        self._show_soon()

    async def _do(self, request: requests.Request) -> str | None:
        me = self._me
        match request:
            case requests.Offer(sdp=sdp):
                hear = self._uplink.hear_rtp
                return await self._downlink.connect(sdp, self._address, self._ice_servers, hear)
            case requests.Position():
                motion = request.accuracy_m, request.speed_kmh, request.heading_deg
                taken_s, is_bare = me.now_s() - request.age_s, request.accuracy_m is None
                me.report_fix(Fix(request.lat, request.lon, taken_s, *motion, measured=is_bare))
            case requests.Say(text=text, group=group):
                thread = self._thread(group) if group else await self._talk_key.start_messages()
                await thread.send_text(text)
                return thread.group_id
            case requests.Raise():
                # A page repeats this after reconnecting, when it cannot know whether it arrived.
                await me.until(lambda: me.connected)
                if self._alerts.own is None:
                    await me.raise_alert()
            case requests.Act(verb=verb, group=group):
                await self._act(verb, group)
        return None

    async def _act(self, verb: str, group_id: str) -> None:
        me = self._me
        call, alert = me.calls.get(group_id), me.alerts.get(group_id)
        invitations = [each for each in me.invitations if each.group_id == group_id]
        match verb:
            case "select" if call:
                me.select_call(call)
            case "leave" if call:
                await call.leave()
            case "join":
                await me.join(group_id)
            case "decline":
                for invitation in invitations:
                    await invitation.decline()
            case "read":
                if thread := call or me.data_sessions.get(group_id):
                    thread.mark_read()
            case "acknowledge" if alert:
                await alert.acknowledge()
            case "cancel" if alert:
                await alert.cancel()
            case "call":
                await self._talk_key.call_group(group_id)
            case _:
                raise Refused("no_such_group", "That is over, or you are no longer in it.")

    def _thread(self, group_id: str) -> MessagingService:
        thread = self._me.data_sessions.get(group_id) or self._me.calls.get(group_id)
        if thread is None:
            raise Refused("not_a_participant", "You are no longer in that group.")
        return thread

    def _take(self, event: events.Event) -> None:
        if self._has_quit:
            return
        match event:
            case events.ConnectionChanged(final=True):
                self._send("goodbye", reason=event.reason, text=event.text)
                self._has_quit = True
                self.close()
                return
            case events.MessageReceived(group, message):
                self._send("message", **message_view(self._me, group, message))
            case events.Joined(Call()):
                self._left = None
            case events.Left(Call() as call, cause) if cause is not Cause.DECLINED:
                self._left = call
        if told := notice(event, self._me.id):
            self._send("notice", **told)
        self._show_soon()

    def _show_soon(self) -> None:
        if not self._is_view_due:
            self._is_view_due = True
            asyncio.get_running_loop().call_soon(self._show)

    def _show(self) -> None:
        self._is_view_due = False
        self._show_endings()
        shown = view(self._me, self._talk_key, self._alerts, self._left) | {
            "press": self._uplink.view()
        }
        if shown != self._shown and not self._has_quit:
            self._shown = shown
            self._send("view", **shown, time_s=self._me.now_s())

    def _show_endings(self) -> None:
        before, self._endings = self._endings, ending_notices(endings_of(self._me), self._me.id)
        # The page may still show one from an earlier connection.
        standing = {f"alert {group_id}": "" for group_id in self._me.alerts}
        self._endings = standing | self._endings
        for key in before | self._endings:
            text, earlier = self._endings.get(key, ""), before.get(key)
            if text != earlier and not self._has_quit:
                level = "info" if key == OVER_KEY else "warning"
                self._send("notice", key=key, text=text, level=level)

    def _send(self, kind: str, /, **fields: object) -> None:
        self._emit(Text(self._phone, msgspec.json.encode({"type": kind, **fields})))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            log.error("A request of %s failed.", self._me.id, exc_info=task.exception())
