"""What many peers have sent is acted on by class, and each peer's in a safe order."""

import asyncio
import math
import time

import pytest

from mcclient import Fix
from mcclient.protocol.messages import alerts, data, services, session
from server_stub.signalling.inbox import Inbox, Turns

ALERT = alerts.AlertRequest(user="")
JOIN = services.JoinRequest(user="", group_id="a")
RECEIPT = data.DispositionReport(user="", group_id="a")


def fix(lat):
    return session.LocationReport(Fix(lat, 1.0, 0.0))


class Peers:
    def __init__(self, is_busy=True):
        self.turns, self.served, self._inboxes = Turns(), [], {}
        if is_busy:
            self.turns._spell_s = self.turns._spent_s = math.inf

    def send(self, peer, *messages, size=100, criteria=None, rest=None):
        def handle(message):
            self.served.append((peer, message))
            return rest and rest()

        inbox = self._inboxes.setdefault(peer, Inbox(self.turns))
        for message in messages:
            inbox.put_message(message, size, criteria, handle)

    async def all_served(self):
        for inbox in self._inboxes.values():
            await inbox.wait_until_served()
        return self.served


@pytest.fixture
async def peers():
    return Peers()


async def test_an_idle_server_acts_at_once_until_it_has_had_a_turns_worth():
    peers = Peers(is_busy=False)
    peers.send("ann", fix(1))
    peers.turns.note_spent(1.0)
    peers.turns._spell_s = math.inf
    peers.send("bob", fix(2))
    assert peers.served == [("ann", fix(1))]
    assert len(await peers.all_served()) == 2


async def test_the_most_urgent_is_first_whoever_sent_it(peers):
    for peer, message in enumerate((fix(1), RECEIPT, JOIN, ALERT)):
        peers.send(peer, message)
    assert [peer for peer, _ in await peers.all_served()] == [3, 2, 1, 0]


@pytest.mark.parametrize("last", [ALERT, session.Goodbye()])
async def test_a_fix_counts_before_what_its_sender_says_next(peers, last):
    peers.send("other", fix(1))
    peers.send("ann", fix(2), last)
    assert await peers.all_served() == [("ann", fix(2)), ("ann", last), ("other", fix(1))]


async def test_behind_a_backlog_an_alert_passes_and_only_the_latest_fix_waits(peers):
    for peer in range(10):
        peers.send(peer, fix(1), rest=lambda: time.sleep(0.02))  # Each uses up a turn.
    await asyncio.sleep(0)
    peers.send("ann", fix(2), fix(3), fix(4))
    peers.send("bob", ALERT)
    served = await peers.all_served()
    assert (served[1], served[-1], len(served)) == (("bob", ALERT), ("ann", fix(4)), 12)


async def test_only_what_depends_on_large_criteria_waits_while_they_are_read(peers):
    criteria = asyncio.get_running_loop().create_future()
    edit = data.ModifyDataSessionCriteriaRequest(user="", group_id="a")
    peers.send("ann", edit, size=10**6, criteria=criteria)
    peers.send("ann", JOIN, ALERT)
    peers.send("bob", fix(1))
    while len(peers.served) < 2:
        await asyncio.sleep(0)
    assert peers.served == [("ann", ALERT), ("bob", fix(1))]
    criteria.set_result({"role": "fire"})
    (_, edited), last = (await peers.all_served())[2:]
    assert (edited.criteria, last) == ({"role": "fire"}, ("ann", JOIN))


async def test_a_fault_in_one_job_holds_up_no_other(peers, caplog):
    peers.send("ann", JOIN, RECEIPT, rest=lambda: 1 / 0)
    peers.send("bob", fix(1))
    assert len(await peers.all_served()) == 3 and "ZeroDivisionError" in caplog.text


async def test_behind_a_backlog_none_of_a_partners_changes_of_units_is_skipped(peers):
    changes = [session.UnitsNotify(gone=(user,)) for user in ("ann", "bob")]
    peers.turns.is_behind = True
    peers.send("partner", *changes)
    assert [message for _, message in await peers.all_served()] == changes
