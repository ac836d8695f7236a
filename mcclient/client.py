"""The client that `connect` gives."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from typing import Any, cast

import aiohttp

from mcclient import events
from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.call import Call, VoicePacket
from mcclient.core import records
from mcclient.core.arguments import CriteriaLike, criteria_json, user_ids
from mcclient.core.connection import REQUEST_TIMEOUT_S, offline
from mcclient.core.own_position import Location
from mcclient.core.session import Session
from mcclient.core.transfer import call_server
from mcclient.criteria.identifiers import qualify, system_of
from mcclient.criteria.unit import Fix, Unit
from mcclient.data_session import DataSession
from mcclient.events import Event
from mcclient.group import Group
from mcclient.media.interface import VoiceFrame
from mcclient.message import Message
from mcclient.protocol.media import CallType
from mcclient.protocol.messages import session as flows
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.calls import CallRequest
from mcclient.protocol.messages.data import DataSessionRequest
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from mcclient.protocol.sdp import floor_sdp
from mcclient.protocol.transport import RECORDINGS_PATH
from mcclient.radio.alert_endings import AlertEndings
from mcclient.radio.alerts import Alerts
from mcclient.radio.lasting_notices import LastingNotices
from mcclient.radio.open_microphone import OpenMicrophone
from mcclient.radio.talk_key import TalkKey
from mcclient.service import Service
from mcclient.transmission import Transmission, in_order
from mcclient.unsent_message import UnsentMessage
from mcclient.view import record_of


class Client:
    """One signed-in user. Its collections are live: read them, and do not change them."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._user, self._requests = session.user, session.requests
        self.id = session.user.id
        self.system = system_of(self.id)
        joined = session.registry.joined_views
        self.calls: Mapping[str, Call] = joined[Kind.CALL]
        self.alerts: Mapping[str, Alert] = joined[Kind.ALERT]
        self.data_sessions: Mapping[str, DataSession] = joined[Kind.DATA]
        self.groups: Mapping[str, Group] = session.registry.group_views
        self.units: Mapping[str, Unit] = session.directory.units
        """Everyone signed in, once `watch_units` has been called."""
        self.offline_units: set[str] = session.directory.offline_units
        """Those among `units` whose connection has just broken."""
        self._was_no_fix = False
        self._alerts = Alerts(self)
        self._talk_key = TalkKey(self, self._alerts)
        self._endings = AlertEndings(self, self._alerts)
        self._open_microphone = OpenMicrophone(self, self._talk_key)
        self._lasting_notices = LastingNotices(self)

    # This user and this server.

    @property
    def connected(self) -> bool:
        return self._session.connection.is_up and not self._requests.why_closed

    @property
    def unit(self) -> Unit:
        """This user's name, organisation, roles, status and active aliases."""
        return self._user.unit

    @property
    def fix(self) -> Fix | None:
        return self._user.position.fix

    @property
    def server(self) -> flows.Welcome | None:
        """What the server said at sign-in: this user's limits, and its own settings."""
        return self._user.welcome

    @property
    def labels(self) -> Mapping[str, dict[str, Any] | None]:
        """By name. The criteria are None for a user who may not see positions."""
        return self._session.directory.labels

    @property
    def partners(self) -> Mapping[str, str | None]:
        """For each partner system, None while its link works, or else what is wrong."""
        return self._session.directory.partners

    @property
    def voice_transport(self) -> str:
        return self._session.media.transport

    @property
    def round_trip_ms(self) -> float | None:
        return self._session.media.round_trip_ms

    @property
    def invitations(self) -> list[Service]:
        return [each.view for each in self._session.invitations.waiting()]

    @property
    def unsent_messages(self) -> list[UnsentMessage]:
        """Those that wait, and those that cannot be delivered. The oldest comes first."""
        return [each.view for each in self._session.unsent_messages.waiting.values()]

    @property
    def auto_answer(self) -> bool:
        return self._user.auto_answer

    @auto_answer.setter
    def auto_answer(self, on: bool) -> None:
        self._user.auto_answer = on

    def may(self, right: Right | str) -> bool:
        return self.server is not None and right in self.server.rights

    def now_s(self) -> float:
        """Unix time on the server's clock, by which ages are judged. No wall clock moves it."""
        return self._user.now_s()

    async def report_location(
        self,
        lat: float,
        lon: float,
        *,
        accuracy_m: float | None = None,
        speed_kmh: float | None = None,
        heading_deg: float | None = None,
        time_s: float | None = None,
        fixed: bool = False,
    ) -> None:
        """Returns once the server has acted on it. Offline, it is kept for the reconnection."""
        time_s = self.now_s() if time_s is None else time_s
        fix = Fix(lat, lon, time_s, accuracy_m, speed_kmh, heading_deg, fixed)
        try:
            if report := self._location_report(fix):
                await self._requests.request(report)
        except Refused as refused:
            if refused.reason != "offline":
                raise

    def report_fix(self, fix: Fix) -> None:
        """As `report_location`, without waiting."""
        if report := self._location_report(fix):
            self._requests.send(report)

    async def set_status(self, status: str) -> None:
        await self._requests.request(flows.StatusRequest(status))

    async def activate_alias(self, alias: str) -> None:
        await self._requests.request(flows.AliasRequest(alias, True))

    async def deactivate_alias(self, alias: str) -> None:
        await self._requests.request(flows.AliasRequest(alias, False))

    # Starting and joining.

    async def start_call(
        self,
        *,
        criteria: CriteriaLike | None = None,
        participants: Iterable[str] | None = None,
        group: str | None = None,
        group_id: str | None = None,
        name: str = "",
        call_type: CallType | str | None = None,
        priority: int | None = None,
        must_acknowledge: Iterable[str] = (),
        request_floor: bool | Burst = False,
        preconfigured: str | None = None,
        encrypted: bool | None = None,
        location: Location | None = None,
        join_running: bool = False,
    ) -> Call:
        """`request_floor` is the implicit floor request: True, or a burst from `press`.

        Those who call the same criteria with `join_running` share one call.
        """
        starts = self._session.starts
        burst = self.press() if request_floor is True else request_floor or None
        try:
            elements = starts.elements(
                criteria, participants, group, group_id, name, preconfigured, location
            )
            request = CallRequest(
                **elements,
                key_id=starts.key_for(elements, encrypted),
                sdp_offer=floor_sdp(self._user.max_priority, burst is not None),
                sends_receipts=True,
                call_type=self._call_type(call_type, group),
                priority=priority,
                must_acknowledge=tuple(qualify(u, self.system) for u in user_ids(must_acknowledge)),
                join_running=join_running,
            )
            call: Call = (await starts.start(request, record_of(burst) if burst else None)).view
            if join_running and self.calls.get(call.group_id) is call:
                if self.selected_call is not call:
                    self.select_call(call)
                if burst and burst.call is None and not burst.is_over:
                    call.adopt(burst)
            return call
        except BaseException:
            if burst:
                burst.cancel()
            raise

    async def raise_alert(
        self,
        *,
        criteria: CriteriaLike | None = None,
        info: str = "",
        location: Location | None = None,
        place: Location | None = None,
        group: str | None = None,
        group_id: str | None = None,
        name: str = "",
        preconfigured: str | None = None,
    ) -> Alert:
        """Without criteria it goes to the server's emergency label. Offline, it waits unsent.

        `location` is where this user is. `place` is what the alert is about, if not this user.
        """
        about = self._user.position.checked(place)
        if for_emergency_label := criteria is None and group is None:
            criteria = {}  # The label is filled in when the alert is sent.
        starts = self._session.starts
        elements = starts.elements(criteria, None, group, group_id, name, preconfigured, location)
        request = AlertRequest(**elements, info=info, place=about)
        raised = await self._session.unsent_alerts.raise_alert(request, for_emergency_label)
        return cast(Alert, raised.view)

    async def start_data_session(
        self,
        *,
        criteria: CriteriaLike | None = None,
        participants: Iterable[str] | None = None,
        group: str | None = None,
        group_id: str | None = None,
        name: str = "",
        preconfigured: str | None = None,
        encrypted: bool | None = None,
    ) -> DataSession:
        starts = self._session.starts
        elements = starts.elements(
            criteria, participants, group, group_id, name, preconfigured, None
        )
        key_id = starts.key_for(elements, encrypted)
        request = DataSessionRequest(**elements, key_id=key_id)
        return cast(DataSession, (await starts.start(request)).view)

    async def join(self, group_id: str) -> Service:
        """Enter all that runs on a group. Returns its call, or else its alert or data session."""
        return cast(Service, (await self._session.invitations.join(group_id)).view)

    # Voice.

    @property
    def selected_call(self) -> Call | None:
        """The call in front: emergency first, then priority, unless the user chose since."""
        return call.view if (call := self._session.media.selected) else None

    def select_call(self, call: Call | None) -> None:
        if call and self.calls.get(call.group_id) is not call:
            raise Refused("not_a_participant", "You are not in that call.")
        self._talk_key.note_selected(call)
        self._session.media.select(cast(records.CallRecord, record_of(call)) if call else None)

    @property
    def talk_target(self) -> Call | None:
        """The call that a press of the talk key goes to. None if it would start or join one."""
        return self._talk_key.call

    @property
    def transmissions(self) -> list[Transmission]:
        """Those of all calls, ended ones too, oldest first."""
        return in_order(self._session.transmissions.all.values())

    def press(self, *, microphone: bool | None = None) -> Burst:
        """Start keeping speech for a call that is yet to be started: see `start_call`."""
        return cast(Burst, self._session.media.press(None, None, microphone).view)

    def tap_voice(self, callback: Callable[[VoicePacket], object]) -> Callable[[], None]:
        """Have every Opus packet received passed to `callback`. Returns what stops that."""

        def take(call: records.CallRecord, frame: VoiceFrame) -> None:
            timing = frame.ssrc, frame.sequence, frame.timestamp
            callback(VoicePacket(call.view, frame.talker, *timing, frame.payload))

        return self._session.media.tap(take)

    # Events.

    def events(self) -> AsyncIterator[Event]:
        """Every event from now on, until the client closes."""
        return self._session.bus.stream()

    def subscribe(self, callback: Callable[[Event], object]) -> Callable[[], None]:
        """Have `callback` called with each event as it happens. Returns what stops that."""
        return self._session.bus.subscribers.add(callback)

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait until `condition()` is true. It is tried again after each event.

        Raises `Refused` if the client closes first.
        """
        await self._session.bus.until(condition)

    # Other people, and dispatchers' tools.

    async def find_contacts(self, text: str = "") -> tuple[flows.Contact, ...]:
        """Up to 200 of this system's users whose name or ID holds `text`."""
        response = await self._requests.request(flows.ContactsRequest(text))
        return cast(flows.ContactsResponse, response).contacts

    async def watch_units(self) -> None:
        await self._requests.request(flows.WatchUnitsRequest())
        self._session.directory.watches_units = True

    async def save_label(self, name: str, criteria: CriteriaLike) -> None:
        await self._requests.request(flows.LabelRequest(name, criteria_json(criteria)))

    async def delete_label(self, name: str) -> None:
        await self._requests.request(flows.LabelRequest(name))

    async def timeline(
        self,
        group_id: str | None = None,
        *,
        text: str = "",
        before: int | None = None,
        limit: int = 500,
    ) -> tuple[flows.TimelineEntry, ...]:
        """The latest entries, oldest first. For earlier ones, pass the first one's `number`."""
        response = await self._requests.request(
            flows.TimelineRequest(group_id, text, before, limit)
        )
        return cast(flows.TimelineResponse, response).entries

    async def fetch_message(self, entry: flows.TimelineEntry) -> Message:
        """The message that an entry tells of, once its group has ended."""
        return cast(Message, (await self._session.messaging.fetch(entry)).view)

    async def fetch_recording(self, recording: str) -> bytes:
        """The Ogg Opus file that a timeline entry's `recording` names."""
        path = f"{RECORDINGS_PATH}/{recording}"
        try:
            async with (
                asyncio.timeout(REQUEST_TIMEOUT_S),
                call_server(self._session.connection, "GET", path) as response,
            ):
                return await response.read()
        except (aiohttp.ClientError, OSError):
            raise offline() from None

    async def phone_link(self, user: str) -> tuple[str, float]:
        """A one-time address that enrols a phone as `user`, and the time at which it expires."""
        response = await self._requests.request(flows.PhoneLinkRequest(user))
        link = cast(flows.PhoneLinkResponse, response)
        return link.address, link.expires_s

    def _location_report(self, fix: Fix) -> flows.LocationReport | None:
        """None for what is no fix, or is older than the last."""
        position = self._user.position
        checked = position.checked(fix)
        if checked is None and not self._was_no_fix:
            text = "The position 0,0 means that there is no fix. The last real one stands."
            self._session.bus.emit(events.Notice("bad_position", text))
        self._was_no_fix = checked is None
        report = position.report() if checked and position.take(checked) else None
        return flows.LocationReport(report) if report else None

    def _call_type(self, wanted: CallType | str | None, group: str | None) -> CallType:
        if wanted is None:
            known = self.groups.get(group or "")
            has_alert = group in self.alerts or (known is not None and Kind.ALERT in known.counts)
            is_emergency = has_alert and self.may(Right.EMERGENCY_CALL)
            return CallType.EMERGENCY if is_emergency else CallType.NORMAL
        try:
            return CallType(wanted)
        except ValueError:
            raise Refused(
                "bad_request", f"A call's type is one of {', '.join(CallType)}."
            ) from None
