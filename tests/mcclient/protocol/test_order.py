"""The order in which waiting messages are served, and what a slow link is sent."""

import asyncio
import json
import random
from unittest.mock import Mock

import pytest
from aiohttp import WSMsgType

from mcclient import Fix, Refused
from mcclient.criteria import Unit
from mcclient.protocol.features import Feature
from mcclient.protocol.messages import alerts, calls, codec, data, services, session
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.order import Order, Precedence
from mcclient.protocol.ordered_queue import OrderedQueue
from mcclient.protocol.pieces import PIECE_BYTES, Pieces
from mcclient.protocol.transport import FrameQueue
from mcclient.protocol.window import LEAST_BYTES, Window

LABELS = session.LabelsNotify({"District é": {"role": "€" * 100_000}})
ALERT = alerts.AlertNotify("alert", services.AlertDetails())


class Peer:
    """The far end of a link that carries nothing until `read` is called."""

    def __init__(self, *features):
        self.queue = FrameQueue(self, Mock(), Window())
        self.queue.features = frozenset(features)
        self.unread = []

    async def send_frame(self, data, opcode):
        self.unread.append(Mock(type=opcode, data=data))

    async def send(self, *messages):
        for message in messages:
            self.queue.send(message)
        await asyncio.sleep(0)

    async def read(self):
        pieces, messages = Pieces(10**6), []
        while self.unread or not self.queue.is_idle:
            while self.unread:
                frame = self.unread.pop(0)
                if frame.type is WSMsgType.PING:
                    self.queue.take_control(Mock(type=WSMsgType.PONG, data=frame.data))
                elif frame.type is WSMsgType.BINARY:
                    messages.append({"type": "packet"})
                elif text := pieces.take(frame.data.decode()):
                    messages.append(json.loads(text))
            await asyncio.sleep(0)
        return messages

    async def types(self):
        return [each["type"] for each in await self.read()]


@pytest.fixture
async def busy():
    """Labels are on their way to it."""
    peer = Peer(Feature.PIECES)
    await peer.send(LABELS)
    return peer


def fix(lat):
    return session.LocationReport(Fix(lat, 1.0, 0.0))


def units(*changed, **rest):
    return session.UnitsNotify(tuple(Unit(id, name) for id, name in changed), **rest)


async def test_four_classes_are_served_in_order_between_the_pieces_of_a_long_message(busy):
    assert sum(len(each.data) for each in busy.unread) < LEAST_BYTES + 2 * PIECE_BYTES
    await busy.send(
        services.ParticipantsNotify(Kind.CALL, "a", 1),
        data.MessagesNotify("b", ()),
        calls.CallLeaveRequest("ann", "c", Cause.MOVED, ""),
        ALERT,
    )
    busy.queue.put_packet(b"floor")
    messages = await busy.read()
    assert [each["type"] for each in messages] == [
        *("alert-notify", "packet", "call-leave-request", "messages-notify"),
        *("labels-notify", "participants-notify"),
    ]
    assert messages[4]["labels"] == LABELS.labels


async def test_a_peer_without_pieces_gets_whole_messages_and_the_urgent_first():
    peer = Peer()
    await peer.send(LABELS, ALERT)
    assert [json.loads(each.data)["type"] for each in peer.unread[:2]] == [
        "alert-notify",
        "labels-notify",
    ]


async def test_an_end_does_not_overtake_its_groups_messages(busy):
    release = calls.CallReleaseRequest("ann", "a", Cause.ENDED, "")
    await busy.send(data.MessagesNotify("other", ()), data.MessagesNotify("a", ()), release)
    order = [(each["type"], each.get("group_id")) for each in await busy.read()]
    assert order[:3] == [
        ("messages-notify", "a"),
        ("call-release-request", "a"),
        ("messages-notify", "other"),
    ]


async def test_a_result_is_as_urgent_as_its_request(busy):
    busy.queue.expect_result(alerts.AlertAcknowledgeRequest(user="ann", group_id="a", request=2))
    await busy.send(Result(request=1), Result(request=2))
    assert [each.get("request") for each in await busy.read()] == [2, None, 1]


async def test_only_the_latest_fix_waits_and_it_goes_before_an_alert():
    peer = Peer(Feature.PIECES)
    await peer.send(fix(1), fix(2), session.LabelRequest("Large", LABELS.labels))
    await peer.send(fix(3), fix(4), fix(5), alerts.AlertRequest(user="ann", group_id="a"))
    sent = [each.get("fix", {}).get("lat", each["type"]) for each in await peer.read()]
    assert sent == [1, 2, 5, "alert-request", "label-request"]


async def test_what_must_follow_a_large_request_does_not_hold_up_an_alert():
    peer, about = Peer(Feature.PIECES), {"user": "ann", "group_id": "a"}
    await peer.send(calls.ModifyCallCriteriaRequest(**about, criteria=LABELS.labels))
    await peer.send(
        services.EndRequest(**about, service=Kind.CALL), alerts.AlertRequest(user="ann")
    )
    assert await peer.types() == ["alert-request", "modify-call-criteria-request", "end-request"]


@pytest.mark.parametrize(
    "between",
    [data.DispositionReport(user="ann", group_id="a"), session.TimelineRequest(group_id="a")],
)
async def test_nor_does_a_request_of_a_lower_class_that_must_follow_it(between):
    peer = Peer(Feature.PIECES)
    await peer.send(
        calls.ModifyCallCriteriaRequest(user="ann", group_id="a", criteria=LABELS.labels)
    )
    await peer.send(between, alerts.AlertRequest(user="ann"), session.Goodbye())
    assert await peer.types() == [
        *("alert-request", "modify-call-criteria-request", codec.type_name(between), "goodbye")
    ]


async def test_only_each_units_latest_waits(busy):
    await busy.send(
        units(("a", "1"), ("b", "1"), ("c", "1"), gone=("d",), offline=("a",)),
        units(("a", "2"), ("d", "2"), gone=("b", "e")),
        units(("c", "3"), offline=("c",)),
    )
    _, merged = await busy.read()
    notify = codec.FROM_SERVER.decode(json.dumps(merged))
    assert {each.id: each.name for each in notify.changed} == {"a": "2", "c": "3", "d": "2"}
    assert (set(notify.gone), notify.offline, notify.complete) == ({"b", "e"}, ("c",), False)


async def test_labels_that_have_not_set_out_give_way_to_later_ones(busy):
    await busy.send(*(session.LabelsNotify({name: None}) for name in "abc"))
    assert [list(each["labels"]) for each in await busy.read()] == [["District é"], ["c"]]


def test_pieces_are_held_to_the_limit_for_a_message():
    pieces = Pieces(10)
    assert (pieces.take("+0123456"), pieces.take("{}"), pieces.take(".1ab")) == (None, "{}", b"ab")
    with pytest.raises(Refused, match="is over"):
        pieces.take("+0123456")


@pytest.mark.parametrize(("bytes_per_s", "most_queue_s"), [(32_000, 1.0), (2_000_000, 0.5)])
def test_the_window_fills_a_link_and_little_more(monkeypatch, bytes_per_s, most_queue_s):
    now_s, free_s, sent, window, pongs = 0.0, 0.0, 0, Window(), []
    monkeypatch.setattr("mcclient.protocol.window.time", Mock(monotonic=lambda: now_s))
    while now_s < 10:
        while window.is_open:
            free_s, sent = max(now_s, free_s) + PIECE_BYTES / bytes_per_s, sent + PIECE_BYTES
            pongs.append((free_s + 0.1, window.note_sent(PIECE_BYTES)))
            assert free_s - now_s < most_queue_s
        now_s, payload = pongs.pop(0)
        window.note_pong(payload, is_idle=False)
    assert sent > 0.9 * 10 * bytes_per_s


def test_nothing_is_lost_or_overtakes_its_own_subject():
    for seed in range(200):
        chance, queue, orders, served = random.Random(seed), OrderedQueue(), [], []
        for _ in range(60):
            if chance.random() < 0.7:
                subject, follows = chance.choice("abc"), chance.choice(["a", None, None])
                orders.append(Order(chance.choice(list(Precedence)), subject, follows))
                queue.add(len(orders) - 1, orders[-1])
            elif entry := queue.first():
                served.append(entry.item)
                queue.remove(entry)
        while entry := queue.first():
            served.append(entry.item)
            queue.remove(entry)
        assert sorted(served) == list(range(len(orders)))
        for place, number in enumerate(served):
            overtaken = {orders[each].subject for each in served[place:] if each < number}
            assert not overtaken & {orders[number].subject, orders[number].follows}, seed
