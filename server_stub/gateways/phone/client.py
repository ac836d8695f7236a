"""One phone: an ordinary client, which does what the page asks and tells it what happens.

It outlasts the page's connections. Between them it is disconnected, as a radio out of coverage is,
so it comes back to its calls, messages and missed speech in the way that every client does.
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from mcclient import Call, Cause, Client, Profile, Refused, connect, events
from mcclient.criteria.unit import Device
from mcclient.internal import alerts_of, continue_sign_in, endings_of, remote_device_of, talk_key_of
from server_stub.gateways.phone import requests, state
from server_stub.gateways.phone.actions import Actions
from server_stub.gateways.phone.downlink import Downlink
from server_stub.gateways.phone.ice_servers import read_ice_servers
from server_stub.gateways.phone.interface import Close, Event, GatewaySettings, Open
from server_stub.gateways.phone.listening import Listening
from server_stub.gateways.phone.page import Page
from server_stub.gateways.phone.uplink import Uplink
from server_stub.gateways.phone.wording import OVER_KEY, ending_key, ending_notices, explain, notice

KEPT_S = 1800.0
"""How long a client waits for its page to come back."""
_MAX_TASKS = 100
"""Past this, a page's requests are refused until earlier ones are done."""

Input = Open | Close | str | bytes | None

log = logging.getLogger(__name__)


class PhoneClient:
    _me: Client

    def __init__(
        self, opening: Open, settings: GatewaySettings, emit: Callable[[Event], None]
    ) -> None:
        self._profile = Profile(
            settings.host, settings.port, settings.certificate, opening.user, opening.token
        )
        self._opening, self._settings = opening, settings
        self._ice_servers = read_ice_servers(settings.ice_servers)
        self._page = Page(emit)
        # Signalling limits the rate, and `run` takes each frame without waiting for anything.
        self._inputs: asyncio.Queue[Input] = asyncio.Queue()
        self._tasks: set[asyncio.Task[None]] = set()
        self._left: Call | None = None
        self._endings: dict[str, str] = {}
        self._device: Device | None = None
        self._expiry: asyncio.TimerHandle | None = None
        self._is_view_due = False
        self.has_ended = False

    def put(self, given: Input) -> None:
        """A connection opens or closes, or brings a frame. None ends the client."""
        if not self.has_ended:
            self._inputs.put_nowait(given)

    async def run(self) -> None:
        async with connect(self._profile, wait=False) as me:
            if self._opening.sign_in:
                continue_sign_in(me, self._opening.sign_in)
            self._me, self._remote = me, remote_device_of(me)
            self._actions = Actions(me, self._remote)
            self._uplink = Uplink(me, talk_key_of(me), self._spawn, self._show_soon)
            self._downlink = Downlink(self._page.play)
            self._listening = Listening(
                me, self._remote, self._downlink, self._spawn, self._show_soon, self._warn
            )
            unsubscribe = me.subscribe(self._take)
            self._spawn(self._downlink.run())
            try:
                await self._serve()
            finally:
                self.has_ended = True
                unsubscribe()
                self._listening.close()
                if self._expiry:
                    self._expiry.cancel()
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)
                await self._downlink.disconnect()
                self._turn_away_late_comers()

    async def _serve(self) -> None:
        while not self.has_ended:
            match await self._inputs.get():
                case None:
                    self._remote.lose()  # It is not signed out: it keeps its place for a while.
                    return
                case Open() as opening:
                    await self._attach(opening)
                case Close(phone=connection) if connection == self._page.connection:
                    await self._detach()
                case bytes() as opus:
                    self._uplink.hear_in_order(opus)
                case str() as frame:
                    self._read(frame)

    # The page's connections.

    async def _attach(self, opening: Open) -> None:
        if self._page.connection is not None:
            self._page.send("goodbye", reason="replaced", text="This user is in another tab now.")
            await self._detach()
        if self._expiry:
            self._expiry.cancel()
        self._opening, kept = opening, opening.kept or requests.Kept()
        if kept.target:
            self._actions.set_default(kept.target)
        self._remote.regain(kept.status, kept.aliases)
        self._listening.set_sound(False)
        self._listening.has_news = True
        time_s = self._me.now_s()
        self._page.attach(opening.phone, opening.kept, ice_servers=self._ice_servers, time_s=time_s)
        self._show_soon()

    async def _detach(self) -> None:
        me = self._me
        self._page.connection, self._downlink.via, self._device = None, "none", None
        self._uplink.forget_page()
        self._listening.lose_page()
        self._listening.set_sound(False)
        self._remote.lose()
        await self._downlink.disconnect()
        await me.until(lambda: not me.connected)
        lasts_s = KEPT_S if self._opening.kept else 0.0
        self._expiry = asyncio.get_running_loop().call_later(lasts_s, self.put, None)

    def _turn_away_late_comers(self) -> None:
        """A page that came just as this ended tries again, and gets a new client."""
        while not self._inputs.empty():
            if isinstance(opening := self._inputs.get_nowait(), Open):
                self._page.connection = opening.phone
                self._page.send("goodbye", reason="closed", text="")

    # From the page.

    def _read(self, frame: str) -> None:
        page = self._page
        if self._opening.kept:
            self._listening.note_page()
        try:
            request = requests.decode(frame)
        except (ValueError, RecursionError) as error:
            page.send(
                "result",
                request=requests.number_in(frame),
                problem=f"The server cannot read that: {error}",
                reason="bad_request",
            )
            return
        match request:
            case requests.Ping():
                page.send("pong")
            case requests.Path():
                self._downlink.via = request.via
                self._review_sound()
            case requests.Condition():
                self._device = request.device
                self._remote.report(request.device)
                self._review_sound()
            case requests.Dismiss():
                endings = endings_of(self._me)
                for ending in [each for each in endings.shown if ending_key(each) == request.key]:
                    endings.dismiss(ending.alert)
                self._show_soon()
            case requests.Quit():
                self.has_ended = True
            case _ if len(self._tasks) >= _MAX_TASKS:
                problem = {"problem": "Too much is under way.", "reason": "busy"}
                page.send("result", request=request.request_number, **problem)
            case requests.Press():
                self._uplink.press(request.number, request.call)
                self._show_soon()
            case requests.Release():
                self._uplink.release()
            case _:
                self._spawn(self._carry_out(request))

    def _review_sound(self) -> None:
        is_mute = self._device is not None and self._device.no_sound
        self._listening.set_sound(self._downlink.via != "none" and not is_mute)

    async def _carry_out(self, request: requests.Request) -> None:
        connection = self._page.connection
        try:
            outcome = {"value": await self._do(request)}
        except Refused as refused:
            outcome = {"problem": explain(refused), "reason": refused.reason}
        self._show()  # So that the page never sees a request done, and the state from before it.
        if connection == self._page.connection and (request.request_number or "problem" in outcome):
            self._page.send("result", request=request.request_number, **outcome)

    async def _do(self, request: requests.Request) -> object:
        match request:
            case requests.Offer(sdp=sdp):
                address = self._opening.address, self._settings.voice_port
                return await self._downlink.connect(
                    sdp, address, self._ice_servers, self._uplink.hear_rtp
                )
            case requests.Replay():
                await self._listening.replay(request.transmissions)
                return None
        return await self._actions.do(request)

    # To the page.

    def _take(self, event: events.Event) -> None:
        me, page = self._me, self._page
        if self.has_ended:
            return
        match event:
            case events.ConnectionChanged(final=True):
                page.send("goodbye", reason=event.reason, text=event.text)
                self.put(None)
                self.has_ended = True
                return
            case events.ConnectionChanged(True) if self._device:
                self._remote.report(self._device)
            case events.MessageReceived(group, message):
                page.tell("message", **state.message_view(me, self._remote, group, message))
            case events.ReceiptsChanged(group):
                if thread := me.calls.get(group.id) or me.data_sessions.get(group.id):
                    counts = state.receipts(thread.messages, me.id)
                    page.show("receipts", {"group": group.id, "counts": counts}, group.id)
            case events.Joined(Call()):
                self._left = None
            case events.Left(Call() as call, cause) if cause is not Cause.DECLINED:
                self._left = call
        if told := notice(event, me.id):
            (page.tell if "key" in told else page.send)("notice", **told)
        self._show_soon()

    def _warn(self, text: str) -> None:
        self._page.tell("notice", key="speech", text=text, level="warning")

    def _show_soon(self) -> None:
        if not self._is_view_due:
            self._is_view_due = True
            asyncio.get_running_loop().call_soon(self._show)

    def _show(self) -> None:
        self._is_view_due = False
        me, page, listening = self._me, self._page, self._listening
        listening.turns.is_user_talking = self._uplink.is_talking
        if self.has_ended or page.connection is None:
            return
        self._show_endings()
        view = state.view(me, talk_key_of(me), alerts_of(me), self._left) | state.playing(listening)
        page.show("view", view | {"press": self._uplink.view()}, time_s=me.now_s())
        if self._opening.kept:
            page.show("choices", state.choices(me, talk_key_of(me)))
            if listening.has_news:  # A recorded call's list is too long to go through every time.
                listening.has_news = False
                page.show("transmissions", state.transmissions(listening))

    def _show_endings(self) -> None:
        before, self._endings = self._endings, ending_notices(endings_of(self._me), self._me.id)
        # The page may still show one from an earlier client.
        standing = {f"alert {group_id}": "" for group_id in self._me.alerts}
        self._endings = standing | self._endings
        for key in before | self._endings:
            if (text := self._endings.get(key, "")) != before.get(key):
                level = "info" if key == OVER_KEY else "warning"
                self._page.tell("notice", key=key, text=text, level=level)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            log.error("A request of %s failed.", self._me.id, exc_info=task.exception())
