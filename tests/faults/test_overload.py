"""Slow links, long boundaries, purges and quotas. These check order: `stalls` measures the time."""

import asyncio
import contextlib
import json
import sqlite3
import subprocess
import time

import psutil
import pytest

from mcclient import events
from mcclient.internal import connect_before_labels
from mcclient.protocol.messages.session import TimelineRequest
from server_stub.rules.base.store_requests import FindMessage
from server_stub.store.labels import LabelStore
from server_stub.store.store import Store
from tests.released import installation
from tests.rig.faults import PATIENT, events_of, linux_only, refused, relayed
from tests.rig.system import LOOP, System, boundary, circle, eventually, north, pair
from tests.rig.wire import wire

SLOW_BITS_PER_S = 256_000
TWO_SECONDS_BYTES = 2 * SLOW_BITS_PER_S // 8
NO_WAIT = {"wait": False}
RELEASED_DISPATCHER = """
import asyncio, json, sys, mcclient
async def main():
    async with mcclient.connect(sys.argv[1], wait=False) as me:
        await me.until(lambda: me.alerts)
        await me.until(lambda: me.connected)
        await me.until(lambda: all(each.criteria for each in me.alerts.values()))
        print(json.dumps({name: bool(criteria) for name, criteria in me.labels.items()}))
asyncio.run(main())
"""


@contextlib.asynccontextmanager
async def with_labels(tmp_path, labels, settings=""):
    """A server that held these before it started, whatever its quotas."""
    system = System(tmp_path, settings=PATIENT + settings)
    with contextlib.closing(system.folder.connect()) as database:
        for name, criteria in labels.items():
            LabelStore(database).keep(name, criteria)
    system.start()
    try:
        yield system
    finally:
        await system.close()
    assert "Traceback" not in system.log(), system.log()


@pytest.fixture
async def districts(tmp_path):
    async with with_labels(tmp_path, {f"District {n}": boundary(4000) for n in range(8)}) as system:
        yield system


def criteria_process(system):
    children = psutil.Process(system.process.pid).children()
    return next((each for each in children if "criteria_process" in each.cmdline()[-1]), None)


async def test_alerts_pass_labels_and_their_own_boundary_on_a_slow_link(districts):
    boss, ann = await districts.connect("boss", dispatcher=True), await districts.connect("ann")
    county = {"any": [{"dispatcher": True}, boundary(20_000)]}
    standing = await boss.raise_alert(criteria=county)
    async with relayed(districts, "remote", dispatcher=True) as link:
        link.tcp_bits_per_s = SLOW_BITS_PER_S
        remote = await districts.connect("remote", options=NO_WAIT)
        await remote.until(lambda: standing.group_id in remote.alerts)
        assert link.tcp_bytes < TWO_SECONDS_BYTES

        await eventually(lambda: link.tcp_bytes > TWO_SECONDS_BYTES)
        later = await ann.raise_alert()
        before = link.tcp_bytes
        await remote.until(lambda: later.group_id in remote.alerts)
        assert link.tcp_bytes - before < TWO_SECONDS_BYTES
        await remote.alerts[later.group_id].acknowledge()
        assert not remote.labels and not remote.connected

        link.tcp_bits_per_s = None
        await remote.until(lambda: remote.connected)
        assert remote.labels["District 7"] == boundary(4000)
        assert remote.alerts[standing.group_id].criteria == county
        assert link.tcp_bytes < 1.2 * len(json.dumps([remote.labels, county])), "sent twice"


async def test_the_app_works_before_its_labels_and_so_does_a_reconnection(districts):
    async with relayed(districts, "remote", dispatcher=True) as link:
        link.tcp_bits_per_s = SLOW_BITS_PER_S
        remote = await districts.connect("remote", options=NO_WAIT)
        connect_before_labels(remote)
        await remote.until(lambda: remote.connected)
        assert (await remote.raise_alert()).sent and not remote.labels
        await districts.sign_out(remote)

        link.tcp_bits_per_s = None
        program = await districts.connect("remote")
        assert len(program.labels) == 11
        link.tcp_bits_per_s, changes = SLOW_BITS_PER_S, events_of(program, events.ConnectionChanged)
        before = link.tcp_bytes
        link.drop_tcp()
        await eventually(lambda: changes and changes[-1].connected)
        assert link.tcp_bytes - before < TWO_SECONDS_BYTES


async def test_an_alert_passes_its_senders_own_upload(system):
    boss = await system.connect("boss", dispatcher=True)
    async with relayed(system, "remote", dispatcher=True) as link:
        remote = await system.connect("remote")
        link.tcp_bits_per_s, before = SLOW_BITS_PER_S, link.tcp_bytes
        saving = asyncio.create_task(remote.save_label("County", boundary(20_000)))
        await eventually(lambda: link.tcp_bytes > before + 10_000)
        assert (await remote.raise_alert()).sent and boss.alerts
        assert link.tcp_bytes - before < 2 * TWO_SECONDS_BYTES
        link.tcp_bits_per_s = None
        await saving
        assert remote.labels["County"] == boundary(20_000)


async def test_a_client_without_features_gets_an_alert_before_the_labels(districts):
    await (await districts.connect("ann")).raise_alert()
    async with wire(districts, "old", dispatcher=True) as old:
        types = [each["type"] for each in old.received]
    # These two go out on timers, which may fall due during the sign-in.
    types = [each for each in types if each not in ("participants-notify", "group-notify")]
    assert types.index("alert-invitation") < types.index("labels-notify") == len(types) - 2


async def test_labels_over_every_quota_all_work_and_dispatchers_of_any_release_sign_in(tmp_path):
    heavy = {"any": [{"role": f"{n:0250}"} for n in range(4000)]}  # 1 MB that is quick to read.
    labels = {f"Heavy {n}": heavy for n in range(66)}
    labels["Largest"] = {"any": [*heavy["any"], {"dispatcher": True}]}
    async with with_labels(tmp_path, labels) as system:
        boss = await system.connect("boss", dispatcher=True, options=NO_WAIT)
        notices = events_of(boss, events.Notice)
        await boss.until(lambda: boss.connected)
        assert len(boss.labels) == 70 and boss.labels["Largest"] is None
        assert list(boss.labels.values()).count(heavy) > 50 and boss.labels["Dispatch"]
        assert "too large to send whole" in notices[0].text and "“Largest”" in system.log()
        assert (await refused(boss.save_label("Quay", circle(50)))).reason == "over_quota"
        await boss.raise_alert(criteria={"any": [{"label": "Largest"}, boundary(1000)]})

        profile = system.add_user("old", dispatcher=True)
        command = [installation.install(), "-P", "-c", RELEASED_DISPATCHER, profile]
        old = await asyncio.to_thread(subprocess.run, command, capture_output=True, timeout=60)
        assert json.loads(old.stdout) == {name: bool(each) for name, each in boss.labels.items()}


async def test_labels_and_files_are_refused_past_their_quotas(make_system, tmp_path):
    quotas = "[limits]\nlabel_mb = 0.03\nlabels_mb = 0.05\nfiles_mb = 0.25\nuser_files_mb = 0.15"
    system = make_system(quotas)
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann")
    refusal = await refused(boss.save_label("A", boundary(2000)))
    assert refusal.reason == "too_large" and "limit for one is 0.03 MB" in refusal.text
    for name in "ABB":
        await boss.save_label(name, boundary(1000))
    refusal = await refused(boss.save_label("C", boundary(1000)))
    assert refusal.reason == "over_quota" and "limit is 0.05 MB" in refusal.text
    await boss.save_label("B", circle(50))
    await boss.save_label("C", boundary(1000))

    (tmp_path / "photo").write_bytes(bytes(100_000))
    chat = await boss.start_data_session(participants=[ann.id, system.add_user("cat").stem])
    cat = await system.connect("cat")
    await eventually(lambda: len(chat.participants) == 3)
    for user, cause in ((boss, None), (boss, "Your files"), (ann, None), (cat, "server's files")):
        sending = user.data_sessions[chat.group_id].send_file(tmp_path / "photo")
        if cause:
            refusal = await refused(sending)
            assert refusal.reason == "over_quota" and cause in refusal.text
        else:
            await sending
    assert len(list(system.folder.files_path.iterdir())) == 2


@linux_only
async def test_others_are_served_while_a_long_boundary_is_read(make_system):
    city, county = make_system(PATIENT), make_system(PATIENT, "county.example")
    await pair(city, county)
    boss, ann = await city.connect("boss", dispatcher=True), await city.connect("ann", at=LOOP)
    bob = await county.connect("bob", at=LOOP)
    call = await boss.start_call(criteria=boundary(5000))
    await eventually(lambda: call.participants == {boss.id, ann.id, bob.id})
    assert call.criteria == boundary(5000)

    for system, work in (
        (city, lambda: boss.start_data_session(criteria=boundary(5001))),
        (city, lambda: boss.save_label("County", boundary(5002))),
        (county, lambda: call.modify_criteria(boundary(5003))),
    ):
        criteria_process(system).suspend()
        working = asyncio.create_task(work())
        await asyncio.sleep(0)
        alert = await boss.raise_alert(criteria={"user": bob.id})
        await eventually(lambda: alert.group_id in bob.alerts)  # noqa: B023
        await ann.set_status("free")
        assert system is county or not working.done()
        criteria_process(system).kill()  # Another takes over its work.
        await working
    assert call.criteria == boundary(5003)
    for unit in (ann, bob):
        await unit.report_location(*north(30_000))
    await eventually(lambda: call.participants == {boss.id})

    broken = boundary(5000)
    broken["area"]["coordinates"][0][7] = [0, 99]
    refusal = await refused(call.modify_criteria(broken))
    assert refusal.reason == "bad_criteria" and "[7]" in refusal.text


async def test_the_store_answers_between_the_steps_of_a_purge(tmp_path):
    system = System(tmp_path)
    with contextlib.closing(sqlite3.connect(system.folder.path / "server.sqlite")) as db, db:
        db.executemany(
            "INSERT INTO timeline (time_s, group_id, group_name, kind, name, text)"
            " VALUES (?, 'g', '', 'join', '', '')",
            [(time.time() - 200 * 86_400,)] * 20_000,
        )
    with contextlib.closing(Store(system.folder)) as store:
        purge, turns = asyncio.create_task(store.expire(lambda _: None)), 0
        while not purge.done():
            await store.carry_out(FindMessage("g", "m"))
            turns += 1
        assert turns >= 10 and not await store.search_timeline(TimelineRequest())
