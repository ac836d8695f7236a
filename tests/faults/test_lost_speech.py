"""Real clients and servers: speech arrives, or both ends are told."""

import asyncio
import secrets
import time

import psutil
import pytest

from mcclient import events
from mcclient.audio.interface import PlayRecording
from mcclient.core import connection, transmissions
from mcclient.formats.ogg import read_ogg
from mcclient.internal import drop_connection, player_of
from mcclient.media.interface import EngineRestarted
from tests.rig.faults import (
    PATIENT,
    are_back,
    crash,
    cut,
    ear,
    events_of,
    is_heard,
    mend,
    refused,
    relayed,
    speech,
)
from tests.rig.field import Cab
from tests.rig.system import eventually, pair


def waiting(client):
    return [each for each in client.transmissions if each.is_waiting]


async def call_between(caller, *others, **options):
    call = await caller.start_call(participants=[each.id for each in others], **options)
    await eventually(lambda: len(call.participants) == len(others) + 1)
    await eventually(lambda: all(each.voice_transport != "none" for each in (caller, *others)))
    return call


@pytest.mark.parametrize("setting", ["plain", "encrypted", "websocket", "primary", "partner"])
async def test_a_listener_and_then_a_talker_are_cut_off(make_system, setting):
    """With partners, the name says whose user is cut off."""
    city = home = other = make_system(PATIENT)
    if setting in ("primary", "partner"):
        county = make_system(PATIENT, name="county.example")
        await pair(city, county)
        home, other = (city, county) if setting == "primary" else (county, city)
    keys = {"default": (secrets.token_bytes(32),)} if setting == "encrypted" else None
    async with relayed(home, "engine") as relay:
        if setting == "websocket":
            relay.block()
        engine, medic = (
            await home.connect("engine", keys=keys),
            await other.connect("medic", keys=keys),
        )
        desk = await city.connect("desk", dispatcher=True, keys=keys)
        group_id = (await call_between(desk, engine, medic)).group_id
        assert desk.calls[group_id].encrypted is (setting == "encrypted")
        medics, engines = medic.calls[group_id], engine.calls[group_id]
        restore = relay.thaw_tcp if setting == "websocket" else lambda: mend(relay)

        sent = await medics.talk_opus(speech(5))
        await sent.settled()
        assert (sent.heard_by, sent.missed_by) == ({desk.id, engine.id}, set())

        cut(relay)
        await eventually(lambda: engine.id not in medics.participants)
        sent = await medics.talk_opus(said := speech(20))
        await sent.settled()
        assert (sent.heard_by, sent.missed_by) == ({desk.id}, {engine.id})
        assert (sent.heard_count, sent.audience_count, sent.name_of(engine.id)) == (1, 2, "engine")
        restore()
        (missed,) = await eventually(lambda: waiting(engine))
        assert [(each.talker, each.missed) for each in engines.transmissions] == [
            (medic.id, False),
            (medic.id, True),
        ]
        assert (missed.id, missed.time_s) == (sent.id, pytest.approx(sent.time_s, abs=2))
        assert read_ogg(await missed.audio()) == said
        await eventually(lambda: sent.heard_by == {desk.id, engine.id} and not sent.missed_by)

        heard, said = ear(medic), speech(200)
        talking = asyncio.create_task(refused(engines.talk_opus(said)))
        await eventually(lambda: len(heard) >= 30)
        cut(relay)
        assert "delivered late" in (await talking).text
        restore()
        (late,) = await eventually(lambda: waiting(medic))
        rest = read_ogg(await late.audio())
        assert late.late and late.talker == engine.id
        assert rest == said[-len(rest) :] and set(heard + rest) == set(said) and len(rest) < 200
        await eventually(
            lambda: any(t.late and t.heard_by == {medic.id} for t in engine.transmissions)
        )


async def test_a_tail_lost_to_a_stall_is_refused_and_delivered_late(system):
    async with relayed(system, "engine") as relay:
        engine, desk = await system.connect("engine"), await system.connect("desk")
        call, heard, said = await call_between(engine, desk), ear(desk), speech(60)
        await eventually(lambda: engine.voice_transport == "udp")
        talking = asyncio.create_task(refused(call.talk_opus(said)))
        await eventually(lambda: len(heard) >= 25)
        relay.block()
        await eventually(lambda: call.floor == "releasing" or talking.done())
        relay.unblock()
        assert (await talking).reason == "cut_off"
        (late,) = await eventually(lambda: waiting(desk))
        assert set(heard + read_ogg(await late.audio())) == set(said)


async def test_a_talker_who_is_back_before_letting_go_has_it_listed_once(system):
    async with relayed(system, "engine") as relay:
        engine, desk = await system.connect("engine"), await system.connect("desk")
        call, heard = await call_between(engine, desk), ear(desk)
        (burst := call.press()).feed_opus(speech(100))
        await eventually(lambda: len(heard) >= 10)
        cut(relay)
        await eventually(lambda: burst.warning and burst.warning.reason == "cut_off")
        await eventually(lambda: desk.transmissions)
        mend(relay)
        await are_back(engine)
        await eventually(lambda: call.state == "joined")
        await are_back(engine)
        burst.release()
        await eventually(lambda: any(each.late for each in engine.transmissions))
        assert [each for each in engine.transmissions if not each.late] == [burst.transmission]


async def test_late_speech_for_a_lost_partner_holds_up_no_other(make_system):
    city, county = make_system(PATIENT), make_system(PATIENT, name="county.example")
    await pair(city, county)
    async with relayed(city, "engine") as relay:
        engine, desk = await city.connect("engine"), await city.connect("desk")
        medic = await county.connect("medic")

        async def cut_off_in(call, listener):
            heard = ear(listener)
            talking = asyncio.create_task(refused(call.talk_opus(speech(200))))
            await eventually(lambda: len(heard) >= 10)
            cut(relay)
            assert "delivered late" in (await talking).text

        await cut_off_in(engine.calls[(await call_between(medic, engine)).group_id], medic)
        county.kill()
        mend(relay)
        await are_back(engine)
        await cut_off_in(await call_between(engine, desk), desk)
        mend(relay)
        await eventually(lambda: any(each.late for each in desk.transmissions))


async def test_late_speech_is_played_though_the_sound_engine_was_restarting(system, monkeypatch):
    engines = []

    async def start_engine(on_event, **_):
        engines.append((Cab().engine(on_event), on_event))
        return engines[0][0]

    async with relayed(system, "engine") as relay:
        desk, medic = await system.connect("desk"), await system.connect("medic")
        monkeypatch.setattr("mcclient.core.media_control.start_engine", start_engine)
        engine = await system.connect("engine", options={"sound_card": True})
        call, ((sound, tell),), dropped = await call_between(desk, engine, medic), engines, []
        cut(relay)
        await eventually(lambda: engine.id not in call.participants)
        sent, send = await call.talk_opus(speech(10)), sound.send
        sound.send = lambda each: (dropped.append if type(each) is PlayRecording else send)(each)
        mend(relay)
        await eventually(lambda: dropped)
        sound.send = send
        tell(EngineRestarted("It has been started again."))
        await eventually(lambda: engine.id in sent.heard_by and not player_of(engine).playing)


async def test_a_listener_who_loses_only_udp_for_a_moment_is_told(system):
    async with relayed(system, "engine") as relay:
        engine, desk = await system.connect("engine"), await system.connect("desk")
        call, heard, said = await call_between(desk, engine), ear(engine), speech(60)
        await is_heard(call, engine)
        await eventually(lambda: engine.round_trip_ms and relay.seen_down >= 2)
        notices, before = events_of(engine, events.Notice), len(heard)
        talking = asyncio.create_task(call.talk_opus(said))
        await eventually(lambda: len(heard) > before + 5)
        relay.block(up=False)
        seen = relay.seen_down
        await eventually(lambda: relay.seen_down > seen + 15)
        relay.unblock()
        await (sent := await talking).settled()
        assert sent.missed_by == {engine.id}
        (missed,) = await eventually(lambda: waiting(engine))
        assert read_ogg(await missed.audio()) == said
        assert [each.reason for each in notices] == ["missed_speech"]


async def test_the_list_outlasts_the_app_and_a_recording_outlasts_memory(make_system):
    system = make_system(f"{PATIENT}catch_up_s = 0\nrecord = true\n")
    desk, engine = await system.connect("desk"), await system.connect("engine")
    call = await call_between(desk, engine)
    await (await call.talk_opus(said := speech(10))).settled()
    await system.sign_out(engine)
    engine = await system.connect("engine")
    (again,) = await eventually(lambda: engine.transmissions)
    assert engine.calls[call.group_id].transmissions == [again] and not again.missed
    assert read_ogg(await again.audio()) == said


async def test_a_killed_server_still_logs_a_burst_and_tells_whoever_missed_it(system):
    async with relayed(system, "engine") as relay:
        desk = await system.connect("desk", dispatcher=True)
        engine, medic = await system.connect("engine"), await system.connect("medic")
        call, notices = await call_between(desk, engine, medic), events_of(engine, events.Notice)
        cut(relay)
        await eventually(lambda: engine.id not in call.participants)
        sent = await call.talk_opus(speech(50))
        ended_s = time.time()
        await asyncio.sleep(0.2)  # The promise itself.
        await crash(system, desk, medic)
        mend(relay)
        await are_back(desk, engine, medic)
        (entry,) = [each for each in await desk.timeline(call.group_id) if each.kind == "burst"]
        assert entry.time_s == pytest.approx(sent.time_s, abs=0.4) and entry.time_s < ended_s - 0.9
        (notice,) = await eventually(lambda: notices)
        assert notice.reason == "missed_speech_gone" and "1 transmission in" in notice.text
        assert not waiting(medic)


async def test_the_voice_process_dies_and_nobody_loses_a_connection_or_a_word(make_system):
    city, county = make_system(PATIENT), make_system(PATIENT, name="county.example")
    await pair(city, county)
    desk, engine = await city.connect("desk", dispatcher=True), await city.connect("engine")
    medic = await county.connect("medic")
    call = await call_between(desk, engine, medic)
    kinds = events.ConnectionChanged | events.Left
    drops = [events_of(each, kinds) for each in (desk, engine, medic)]
    for system in (city, county):
        heard, said, before = ear(medic), speech(150), len(waiting(medic))
        resumed = events_of(medic, events.Resumed)
        talking = asyncio.create_task(call.talk_opus(said))
        await eventually(lambda: len(heard) > 10)  # noqa: B023
        (voice,) = psutil.Process(system.process.pid).children()
        voice.kill()
        await asyncio.wait([talking])
        assert bool(talking.exception()) is (system is city)
        await eventually(lambda: resumed and len(waiting(medic)) > before)  # noqa: B023
        await eventually(lambda: waiting(medic)[-1].is_kept)
        assert read_ogg(await waiting(medic)[-1].audio()) == said
        await is_heard(call, engine, medic)
        await is_heard(medic.calls[call.group_id], desk, engine)
    assert drops == [[], [], []]


async def test_a_client_that_gets_no_welcome_tries_again(system, monkeypatch):
    monkeypatch.setattr(connection, "WELCOME_S", 0.3)
    me = await system.connect("engine")
    receive, ignored = connection.Connection._receive, []

    def deaf_once(self, frame, socket, key):
        ignored[:] = ignored or [socket]
        if socket is not ignored[0]:
            receive(self, frame, socket, key)

    monkeypatch.setattr(connection.Connection, "_receive", deaf_once)
    drop_connection(me)
    await eventually(lambda: ignored and me.connected)


async def test_a_clients_list_and_its_speech_are_bounded(make_system, monkeypatch):
    monkeypatch.setattr(transmissions, "MOST_TRANSMISSIONS", 3)
    monkeypatch.setattr(transmissions, "MOST_BYTES", 200)
    cab = Cab()
    system = make_system(f"{PATIENT}catch_up_s = 0\n")
    desk = await system.connect("desk")

    async def start_engine(on_event, **_):
        return cab.engine(on_event)

    monkeypatch.setattr("mcclient.core.media_control.start_engine", start_engine)
    monkeypatch.setattr(transmissions, "_LISTED_WITHOUT_SPEECH", 3)
    engine = await system.connect("engine", options={"sound_card": True})
    call = await call_between(desk, engine)
    for _ in range(4):
        await (sent := await call.talk_opus(said := speech(3))).settled()
    await eventually(lambda: engine.transmissions[-1].id == sent.id)
    assert [each.is_kept for each in engine.transmissions] == [False, True, True]
    assert read_ogg(await engine.transmissions[-1].audio()) == said
    assert (await refused(engine.transmissions[0].audio())).reason == "not_kept"
