"""The group rules on a hand-driven clock, with users who answer as clients do. No sockets."""

import functools
import itertools
import secrets
import sqlite3
import tempfile
import weakref
from collections import defaultdict
from pathlib import Path

import msgspec

from mcclient.criteria import Fix
from mcclient.criteria.identifiers import qualify, short_name
from mcclient.criteria.unit import ReportedFix
from mcclient.protocol.messages import alerts, calls, codec, data, services, session
from mcclient.protocol.messages.base import PROTOCOL_VERSION, Response
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused, raise_if_refused
from mcclient.protocol.sdp import floor_sdp
from server_stub.config.settings import Settings
from server_stub.media.interface import BurstForwarded, TalkerChanged
from server_stub.reporting.timeline import timeline_entry
from server_stub.rules.assembly import Rules
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.records import SavedGroups
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.labels import Labels
from server_stub.store.groups import GroupStore
from server_stub.store.labels import LabelStore
from server_stub.store.rule_requests import carry_out
from server_stub.store.sqlite.database import SqliteDatabase, create_database
from server_stub.store.write_queue import WriteQueue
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


@functools.cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        create_database(Path(folder, "empty"))
        return Path(folder, "empty").read_bytes()


class _MemoryDatabase(SqliteDatabase):
    def __init__(self):
        self._db = sqlite3.connect(":memory:", isolation_level=None)
        self._db.deserialize(_empty_database())
        weakref.finalize(self, self._db.close)


class World:
    """Users go by their short names, and a position is so many metres north of one place.

    Whatever is not said otherwise is done by "dispatch", who is signed in from the start.
    """

    def __init__(self, **settings):
        self.settings = msgspec.convert({"system": SYSTEM} | settings, Settings)
        self.now_s = 1_700_000_000.0
        """The true time, which is also every monotonic clock's."""
        self.released = set()
        """Those whose clients date their fixes by their own wall clocks, and state no age."""
        self._wall_errors_s = defaultdict(float)
        self.silent = set()
        """Those whose clients answer nothing."""
        self.inbox = defaultdict(list)
        self.media, self.timeline, self.recordings = [], [], {}
        self.messages_sent = self.bytes_sent = 0
        self.wakes = []
        self._outbox = []
        self.unanswered = []
        """What the rules have asked of the store, while it is slow."""
        self.store_is_slow = False
        self._accounts, self._fixes = {}, {}
        self._removals = 0
        self._held = defaultdict(set)
        self._numbers = itertools.count(1)
        self.database = _MemoryDatabase()
        self.restart()
        self.sign_in("dispatch", dispatcher=True)

    def restart(self):
        """As after a crash: only what was stored is left, and nobody is connected."""
        store, self.clock = GroupStore(self.database), Clock()
        self._set_clock(self.now_s)
        labels = Labels(LabelStore(self.database).all(), self.settings.policy, self.settings.limits)
        self.rules = Rules(self.settings, self.clock, self._accounts.get, labels)
        (running, damaged), untold = store.running(), store.ended_with_untold(self.now_s)
        self.rules.presence.review_accounts(self._accounts)
        self.rules.restore(
            SavedGroups(running, store.ids(), damaged | store.set_aside_ids(), untold)
        )
        self._writes, self.unanswered = WriteQueue(self.database), []
        self._flush()

    def wait(self, seconds):
        end_s, timers = self.now_s + seconds, self.clock.timers
        while (deadline_s := timers.next_deadline_s()) is not None and deadline_s <= end_s:
            self._set_clock(max(self.now_s, deadline_s))
            timers.run_due()
            self._flush()
        self._set_clock(end_s)

    def step_clock(self, seconds, name=None):
        """The server's wall clock steps, or this user's. No time passes."""
        self._wall_errors_s[name] += seconds
        self._set_clock(self.now_s)

    def let_store_answer(self):
        self.store_is_slow = False
        self._flush()

    # What users do.

    def sign_in(self, name, at=None, **account):
        """Someone who was cut off brings their last fix, and the services that they were in."""
        user = self._uid(name)
        if account or user not in self._accounts:
            is_new = user not in self._accounts
            serial = self._removals if is_new else self._accounts[user].serial
            self._accounts[user] = Account(user, name, serial=serial, **account)
            if is_new:
                self.rules.directory.take_accounts(self._accounts)
        if at is not None:
            self._fixes[name] = Fix(*north(at), self.now_s)
        held = tuple(session.ActiveService(kind, group) for group, kind in self._held[name])
        fix = self._reported(name, self._fixes.get(name))
        hello = session.Hello(PROTOCOL_VERSION, "", fix, held=held)
        self._wall_errors_s[name] = self.clock.now_s - self.now_s  # The welcome sets it.
        self.rules.presence.sign_in(self._accounts[user], hello)
        self._flush()

    def crowd(self, **positions):
        for name, at in positions.items():
            self.sign_in(name, at)

    def cut_off(self, name):
        self.rules.presence.disconnect(self._uid(name), "lost the connection")
        self._flush()

    def sign_out(self, name):
        self.cut_off(name)
        self.rules.presence.forget(self._uid(name))
        self._held.pop(name, None)
        self._fixes.pop(name, None)
        self._flush()

    def remove_account(self, name):
        """Signing in under that name then makes a new user."""
        if self.rules.directory.is_online(self._uid(name)):
            self.cut_off(name)
        del self._accounts[self._uid(name)]
        self._removals += 1
        self._held.pop(name, None)
        self._fixes.pop(name, None)
        self.inbox.pop(name, None)
        self.rules.presence.review_accounts(self._accounts)
        self._flush()

    def send(self, name, request):
        """Returns the last response so far, or raises the refusal in it."""
        number, seen = next(self._numbers), len(self.inbox[name])
        frame = codec.encode(msgspec.structs.replace(request, request=number))
        self.rules.router.handle(self._person(name), codec.FROM_CLIENT.decode(frame))
        self._flush()
        response = None
        for message in self.inbox[name][seen:]:
            if isinstance(message, Response) and message.request == number:
                raise_if_refused(message.refusal)
                response = message
        return response

    def ask(self, name, request_type, group, /, **elements):
        return self.send(name, request_type(user=self._uid(name), group_id=group, **elements))

    def move(self, name, metres, *, age_s=0.0, **readings):
        self.report(name, Fix(*north(metres), self.now_s - age_s, **readings))

    def report(self, name, fix):
        self._fixes[name] = fix
        self.send(name, session.LocationReport(self._reported(name, fix)))

    def start(
        self, criteria=None, *, kind=Kind.CALL, by="dispatch", on="", wanted_id="", **elements
    ):
        """Returns the group's ID."""
        elements |= {"criteria": criteria, "existing": bool(on)}
        return self.ask(by, _STARTS[kind], on or wanted_id, **elements).group_id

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
        call = self.rules.groups.get(group).call
        if call.talker:  # Nothing was said.
            self.rules.calls.media_event(BurstForwarded(call.call_no, 0, [], 0))
        changed = TalkerChanged(call.call_no, name and self._uid(name), next(self._numbers))
        self.rules.calls.media_event(changed)
        self._flush()

    # What can be seen.

    def members(self, group, kind=Kind.CALL):
        """Those besides "dispatch" whom the server counts in. Their clients must agree."""
        service = self.rules.groups.get(group).services[kind]
        names = set(map(short_name, service.present()))
        online = map(short_name, self.rules.directory.signed_in())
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
        return self.rules.directory.people[self._uid(name)]

    def _set_clock(self, now_s):
        self.now_s = now_s
        self.clock.set(now_s + self._wall_errors_s[None], now_s)

    def _reported(self, name, fix):
        if fix is None:
            return None
        report = ReportedFix(*msgspec.structs.astuple(fix))
        if name in self.released:
            return msgspec.structs.replace(report, time_s=fix.time_s + self._wall_errors_s[name])
        return msgspec.structs.replace(report, age_s=max(0.0, self.now_s - fix.time_s))

    def _flush(self):
        while True:
            effects = self.rules.outbox.take()
            self._writes.add(effects.saves, (), ())
            assert self._writes.write() is None
            self.media += effects.media
            self.wakes += effects.wakes
            entries = (
                timeline_entry(each, self.rules.directory.name_of) for each in effects.reports
            )
            self.timeline += filter(None, entries)
            self.recordings.update(effects.recordings)
            self.unanswered += effects.store_requests
            replies = []
            for users, message in effects.deliveries:
                is_own = self.rules.directory.is_own
                if abroad := tuple(itertools.filterfalse(is_own, users)):
                    self._outbox.append((abroad, message))
                    if not (users := tuple(filter(is_own, users))):
                        continue
                frame = codec.encode(message)
                received = codec.FROM_SERVER.decode(frame)
                for user in filter(self.rules.directory.is_online, users):
                    self.messages_sent += 1
                    self.bytes_sent += len(frame)
                    replies.append((user, self._receive(short_name(user), received)))
            if not any(reply for _, reply in replies):
                if self.store_is_slow or not self.unanswered:
                    return
                self._answer(self.unanswered.pop(0))
            for user, reply in replies:
                if reply:
                    self.rules.router.handle(self.rules.directory.people[user], reply)

    def _answer(self, pending):
        try:
            answer = carry_out(self.database, pending.request)
        except Refused as refused:
            pending.on_failure(refused.refusal)
        else:
            pending.on_answer(answer)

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
