"""The group rules on a hand-driven clock, with users who answer as clients do. No sockets."""

import functools
import itertools
import secrets
import sqlite3
from collections import defaultdict
from importlib import resources

import msgspec

from mcclient.call import floor_sdp
from mcclient.criteria import Fix
from mcclient.criteria.identifiers import qualify, short_name
from mcclient.protocol.messages import alerts, calls, codec, data, services, session
from mcclient.protocol.messages.base import PROTOCOL_VERSION, Response
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import raise_if_refused
from server_stub.config.settings import Settings
from server_stub.media.interface import TalkerChanged
from server_stub.rules.context import Context
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.users import Directory
from server_stub.rules.router import Router
from server_stub.store.groups import GroupStore
from tests.rig.system import north

SYSTEM = "city.example"
NEARBY = {"near": {"user": "initiator", "radius_m": 1000}}
EMERGENCY = {"any": [{"dispatcher": True}, NEARBY]}
_STARTS = {
    Kind.CALL: functools.partial(calls.CallRequest, sdp_offer=floor_sdp(100)),
    Kind.ALERT: alerts.AlertRequest,
    Kind.DATA: data.DataSessionRequest,
}
_EDITS = {
    Kind.CALL: calls.ModifyCallCriteriaRequest,
    Kind.ALERT: alerts.AlertModifyRequest,
    Kind.DATA: data.ModifyDataSessionCriteriaRequest,
}


def uid(name):
    return qualify(name, SYSTEM)


class World:
    """Users go by their short names, and a position is so many metres north of one place.

    Whatever is not said otherwise is done by "dispatch", who is signed in from the start.
    """

    def __init__(self, **settings):
        self.settings = msgspec.convert({"system": SYSTEM} | settings, Settings)
        self.now_s = 1_700_000_000.0
        self.silent = set()
        """Those whose clients answer nothing."""
        self.inbox = defaultdict(list)
        self.media, self.timeline, self.recordings = [], [], {}
        self.messages_sent = self.bytes_sent = 0
        self._outbox = []
        self._accounts, self._fixes, self._labels = {}, {}, {}
        self._held = defaultdict(set)
        self._numbers = itertools.count(1)
        self._db = sqlite3.connect(":memory:", isolation_level=None)
        schema = resources.files("server_stub.store").joinpath("schema.sql")
        self._db.executescript(schema.read_text("utf-8"))
        self.restart()
        self.sign_in("dispatch", dispatcher=True)

    def restart(self):
        """As after a crash: only what was stored is left, and nobody is connected."""
        store = GroupStore(self._db)
        labels = Labels(
            [item for item in self._labels.items() if item[1]], self._labels.__setitem__
        )
        directory = Directory(self.settings, self._accounts.get)
        self.context = Context(self.settings, directory, labels, store)
        self._set_clock(self.now_s)
        self.controller = Router(self.context)
        self.controller.restore(store.running())
        self._flush()

    def wait(self, seconds):
        end_s, timers = self.now_s + seconds, self.context.timers
        while (deadline_s := timers.next_deadline_s()) is not None and deadline_s <= end_s:
            self._set_clock(max(self.now_s, deadline_s))
            timers.run_due()
            self._flush()
        self._set_clock(end_s)

    # What users do.

    def sign_in(self, name, at=None, **account):
        """Someone who was cut off brings their last fix, and the services that they were in."""
        user = self._uid(name)
        if account or user not in self._accounts:
            self._accounts[user] = Account(user, name, **account)
        if at is not None:
            self._fixes[name] = Fix(*north(at), self.now_s)
        held = tuple(session.ActiveService(kind, group) for group, kind in self._held[name])
        hello = session.Hello(PROTOCOL_VERSION, "", self._fixes.get(name), held=held)
        self.controller.presence.sign_in(self._accounts[user], hello)
        self._flush()

    def crowd(self, **positions):
        for name, at in positions.items():
            self.sign_in(name, at)

    def cut_off(self, name):
        self.controller.presence.disconnect(self._person(name), "lost the connection")
        self._flush()

    def sign_out(self, name):
        self.cut_off(name)
        self.controller.presence.forget(self._uid(name))
        self._held.pop(name, None)
        self._fixes.pop(name, None)
        self._flush()

    def send(self, name, request):
        """Returns the last response so far, or raises the refusal in it."""
        number, seen = next(self._numbers), len(self.inbox[name])
        frame = codec.encode(msgspec.structs.replace(request, request=number))
        self.controller.handle(self._person(name), codec.FROM_CLIENT.decode(frame))
        self._flush()
        response = None
        for message in self.inbox[name][seen:]:
            if isinstance(message, Response) and message.request == number:
                raise_if_refused(message.refusal)
                response = message
        return response

    def ask(self, name, request_type, group, **elements):
        return self.send(name, request_type(user=self._uid(name), group_id=group, **elements))

    def move(self, name, metres, *, age_s=0.0, **readings):
        self.report(name, Fix(*north(metres), self.now_s - age_s, **readings))

    def report(self, name, fix):
        self._fixes[name] = fix
        self.send(name, session.LocationReport(fix))

    def start(self, criteria=None, *, kind=Kind.CALL, by="dispatch", on="", **elements):
        """Returns the group's ID."""
        elements |= {"criteria": criteria, "existing": bool(on)}
        return self.ask(by, _STARTS[kind], on, **elements).group_id

    def edit(self, group, criteria, *, kind=Kind.CALL, by="dispatch", **elements):
        return self.ask(by, _EDITS[kind], group, criteria=criteria, **elements)

    def by_hand(self, group, *, kind=Kind.CALL, by="dispatch", **changes):
        return self.ask(by, codec.FLOWS[kind].participants_request, group, **changes)

    def hang_up(self, name, group, kind=Kind.CALL):
        self._held[name].discard((group, kind))
        self.ask(name, services.HangUpRequest, group, service=kind)

    def end(self, group, kind=Kind.CALL, by="dispatch"):
        self.ask(by, services.EndRequest, group, service=kind)

    def write(self, group, text, by="dispatch"):
        payload = data.Payload(secrets.token_hex(16), data.Content(text))
        self.ask(by, data.MessageRequest, group, payload=payload)

    def talk(self, group, name):
        """The media engine's word that the floor has changed hands. None is nobody."""
        call_no = self.context.groups[group].call.call_no
        self.controller.media_event(TalkerChanged(call_no, name and self._uid(name)))
        self._flush()

    # What can be seen.

    def members(self, group, kind=Kind.CALL):
        """Those besides "dispatch" whom the server counts in. Their clients must agree."""
        service = self.context.groups[group].services[kind]
        names = set(map(short_name, service.present()))
        online = map(short_name, self.context.directory.signed_in())
        believers = {name for name in online if (group, kind) in self._held[name]}
        assert names - self.silent == believers - self.silent
        return names - {"dispatch"}

    def holds(self, name, group, kind=Kind.CALL):
        """Whether this user's client believes that it is in the service."""
        return (group, kind) in self._held[name]

    def take_outbox(self):
        """What is meant for other systems: recipients, and the message."""
        self._flush()
        outbox, self._outbox = self._outbox, []
        return outbox

    def got(self, name, message_type):
        return [message for message in self.inbox[name] if isinstance(message, message_type)]

    def texts(self, name):
        pages = self.got(name, data.MessagesNotify)
        return [each.payload.content.text for page in pages for each in page.messages]

    def roster(self, name="dispatch", kind=Kind.CALL):
        """What this user has been told of who is in, by name."""
        known = {}
        for notify in self.got(name, services.ParticipantsNotify):
            if notify.service is kind:
                known = ({} if notify.complete else known) | {p.name: p for p in notify.changed}
                for departure in notify.left:
                    known.pop(departure.name, None)
        return known

    def summary(self, name="dispatch"):
        return self.got(name, services.GroupNotify)[-1].summary

    def _uid(self, name):
        return qualify(name, self.settings.system)

    def _person(self, name):
        return self.context.directory.people[self._uid(name)]

    def _set_clock(self, now_s):
        self.now_s = self.context.now_s = self.context.timers.now_s = now_s

    def _flush(self):
        while True:
            effects = self.context.take_effects()
            for group in effects.saves.values():
                self.context.archive.save(group.record, self.now_s if group.ended else None)
                if group.criteria_json:
                    self.context.archive.save_criteria(group.id, group.criteria_json)
            self.media += effects.media
            self.timeline += effects.timeline
            self.recordings |= effects.recordings
            replies = []
            for users, message in effects.deliveries:
                is_own = self.context.directory.is_own
                if abroad := tuple(itertools.filterfalse(is_own, users)):
                    self._outbox.append((abroad, message))
                    if not (users := tuple(filter(is_own, users))):
                        continue
                frame = codec.encode(message)
                received = codec.FROM_SERVER.decode(frame)
                for user in filter(self.context.directory.is_online, users):
                    self.messages_sent += 1
                    self.bytes_sent += len(frame)
                    replies.append((user, self._receive(short_name(user), received)))
            if not any(reply for _, reply in replies):
                return
            for user, reply in replies:
                if reply:
                    self.controller.handle(self.context.directory.people[user], reply)

    def _receive(self, name, message):
        self.inbox[name].append(message)
        if name in self.silent or not hasattr(message, "kind"):
            return None
        flows, service = codec.FLOWS[message.kind], (message.group_id, message.kind)
        about = {"user": self._uid(name), "group_id": message.group_id}
        if isinstance(message, services.LeaveRequest):
            self._held[name].discard(service)
            is_leave = isinstance(message, flows.leave_request)
            return (flows.leave_response if is_leave else flows.release_response)(**about)
        self._held[name].add(service)
        if isinstance(message, services.Invitation):
            return flows.answer(**about, sdp_answer=floor_sdp(255))
        return None
