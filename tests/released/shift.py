"""One side of a short shift: `python shift.py desk|engine PROFILE OTHER_USER FOLDER`.

It uses only the public API of the first release, so any release can run it. It prints "restart"
when it is ready to lose its server, and "done" at the end.
"""

import asyncio
import math
import struct
import sys
from pathlib import Path

import opuslib

import mcclient
from mcclient import events

HERE = {"lat": 41.8819, "lon": -87.6278}
ENGINE_AT = (41.8864, -87.6278)  # 500 m north of it.
PLAN = bytes(range(256)) * 40
DESK_HZ, ENGINE_HZ = 400, 1000
SPEECH_SAMPLES = 24_000


def circle(radius_m):
    return {"all": [{"circle": HERE | {"radius_m": radius_m}}, {"role": "fire"}]}


async def eventually(condition):
    async with asyncio.timeout(40):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


def named(services, name):
    return eventually(lambda: next((s for s in services.values() if s.name == name), None))


def said(service, text):
    return eventually(lambda: next((m for m in service.messages if m.text == text), None))


async def speak(call, hz):
    wave = [round(8000 * math.sin(2 * math.pi * hz * n / 48_000)) for n in range(SPEECH_SAMPLES)]
    await eventually(lambda: call.floor == "idle")
    await call.talk(struct.pack(f"<{len(wave)}h", *wave))


async def hear(packets, talker, hz):
    """The whole burst arrives, and decodes to the talker's tone."""
    decoder, wave = opuslib.Decoder(48_000, 1), []
    while len(wave) < SPEECH_SAMPLES:
        await eventually(lambda: packets)
        packet = packets.pop(0)
        assert packet.talker in (talker, None)  # Voice can overtake the word of who has the floor.
        pcm = decoder.decode(bytes(packet.opus), 5760)
        wave += struct.unpack(f"<{len(pcm) // 2}h", pcm)
    middle = wave[7200:16_800]
    cycles = sum(middle[n] < 0 <= middle[n + 1] for n in range(len(middle) - 1))
    assert max(middle) > 4000 and abs(cycles * 5 - hz) < 20, (max(middle), cycles)


async def come_back(me, seen, call):
    seen.clear()
    print("restart", flush=True)
    await eventually(lambda: any(isinstance(e, events.Resumed) and e.service is call for e in seen))
    await eventually(lambda: me.connected and me.voice_transport != "none")


async def desk(me, engine, folder, packets, seen):
    await eventually(lambda: not any(me.partners.values()))
    await me.save_label("Quay", circle(800))
    call = await me.start_call(criteria="Quay", name="Fire")
    await said(call, "Engine here")
    await eventually(lambda: call.participants == {me.id, engine})
    await speak(call, DESK_HZ)
    await hear(packets, engine, ENGINE_HZ)

    (folder / "plan.bin").write_bytes(PLAN)
    message = await call.send_file(folder / "plan.bin", "Größe 🔥")
    await eventually(lambda: engine in message.read_by)
    assert (await said(call, "Hydrant")).pin.lat == ENGINE_AT[0]

    await call.modify_criteria(circle(200))
    await eventually(lambda: call.participants == {me.id})
    await call.modify_criteria(circle(900))
    await said(call, "Back in")

    alert = await me.raise_alert(criteria=circle(900), name="Collapse", info="Get out")
    await eventually(lambda: engine in alert.acknowledgements)
    await call.send_text("Seen")
    await said(call, "Ready")

    await come_back(me, seen, call)
    await said(call, "Still here")
    await eventually(lambda: call.criteria == circle(900) and me.labels["Quay"] == circle(800))
    packets.clear()
    await speak(call, DESK_HZ)
    await hear(packets, engine, ENGINE_HZ)
    await said(call, "Out")
    await eventually(lambda: alert.state == "joined" and engine in alert.acknowledgements)
    await alert.cancel()
    await call.release()

    kinds = {str(entry.kind) for entry in await me.timeline(call.group_id)}
    assert kinds >= {"start", "join", "burst", "message", "edit", "leave", "end"}, kinds
    entries = await me.timeline(alert.group_id)
    assert [each.user for each in entries if each.kind == "acknowledge"] == [engine]


async def engine(me, desk, folder, packets, seen):
    await me.report_location(*ENGINE_AT)
    call = await named(me.calls, "Fire")
    await call.send_text("Engine here")
    await hear(packets, desk, DESK_HZ)
    await speak(call, ENGINE_HZ)

    message = await said(call, "Größe 🔥")
    assert (await message.download(folder / "downloads")).read_bytes() == PLAN
    call.mark_read()
    await call.send_pin(*ENGINE_AT, "Hydrant")

    await eventually(lambda: call.state == "left")
    assert call.cause == "criteria_changed"
    call = await named(me.calls, "Fire")
    await call.send_text("Back in")

    alert = await named(me.alerts, "Collapse")
    assert (alert.initiator, alert.info) == (desk, "Get out")
    await alert.acknowledge()
    await said(call, "Seen")
    await call.send_text("Ready")

    await come_back(me, seen, call)
    packets.clear()
    await call.send_text("Still here")
    await hear(packets, desk, DESK_HZ)
    await speak(call, ENGINE_HZ)
    await call.send_text("Out")
    await eventually(lambda: not me.calls and not me.alerts)
    assert (call.cause, alert.cause) == ("ended", "ended")


async def main(role, profile, other, folder):
    async with mcclient.connect(profile) as me:
        packets, seen = [], []
        me.tap_voice(packets.append)
        me.subscribe(seen.append)
        await eventually(lambda: me.voice_transport != "none")
        await {"desk": desk, "engine": engine}[role](me, other, Path(folder), packets, seen)
    print("done", flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
