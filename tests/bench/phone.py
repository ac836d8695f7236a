"""The phone page's delay from mouth to ear, and what each phone costs the gateway.

Each runs in a network namespace of its own.
"""

import asyncio
import contextlib
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from mcclient import FloorState
from mcclient.audio import opus
from mcclient.audio.interface import DeviceState
from mcclient.internal import sound_of
from tests.rig.sound import SoundRig
from tests.rig.system import System, eventually
from tests.server_stub.gateways.phone import browser, namespace, pages
from tests.server_stub.gateways.phone.reach import Reach

PHRASE = "Engine four, respond."
_LEAST_SIMILARITY = 0.7


def measure_delay(bursts=3, udp_blocked=False):
    """Chromium and a desktop client share the virtual sound card, each way in turn.

    `*_ms` are medians, in which a burst that came out garbled counts as endless. `*_head` and
    `*_tail` are the worst levels of a burst's first and last 100 ms, relative to the whole: near
    0 means cut off. Speech starts at the press, with no wait for the grant.
    """
    return _in_namespace("delay", bursts=bursts, udp_blocked=udp_blocked)


def measure_cost(phones=20, seconds=5):
    """Phones, played by aiortc, all listen to one talker. CPU is in percent of one core."""
    return _in_namespace("cost", phones=phones, seconds=seconds)


def measure_opening():
    """Seconds from opening the page to the first moment at which a press would be heard.

    The link carries 1 Mbit/s, with a round trip of 100 ms. `first_s` is for an enrolled phone with
    an empty cache and a gateway that is running, and `again_s` for one that has kept the page.
    """
    return _in_namespace("opening")


def _in_namespace(name, **arguments):
    if obstacle := browser.obstacle():
        raise RuntimeError(obstacle)
    command = "-m", "tests.bench.phone", name, json.dumps(arguments)
    return json.loads(namespace.run(*command, stdout=subprocess.PIPE, check=True).stdout)


@contextlib.asynccontextmanager
async def _server():
    with tempfile.TemporaryDirectory() as folder:
        system = System(Path(folder), settings=browser.SETTINGS, afresh=True)
        system.start()
        try:
            yield system
        finally:
            await system.close()


async def _delay(rig, bursts, udp_blocked):
    if udp_blocked:
        namespace.block_udp(True)
    results = {}
    async with _server() as system:
        profile = system.add_user("desk", dispatcher=True)
        profile.write_text(profile.read_text().replace(namespace.ADDRESS, "127.0.0.1"))
        for way in ("from_phone", "to_phone"):
            heard = await _one_way(system, rig, way == "from_phone", bursts, udp_blocked)
            results[f"{way}_ms"] = statistics.median(
                h.delay_ms if h.similarity > _LEAST_SIMILARITY else math.inf for h in heard
            )
            for quality in ("head", "tail", "similarity"):
                results[f"{way}_{quality}"] = round(min(getattr(h, quality) for h in heard), 2)
    return results


async def _one_way(system, rig, phone_talks, bursts, udp_blocked):
    talker, listener = rig.env(source="mic"), rig.env(sink="ear")
    os.environ.update(listener if phone_talks else talker)
    desk = await system.connect("desk", options={"sound_card": True})
    loop, speech, heard = asyncio.get_running_loop(), rig.speech(PHRASE), []

    async def key(down):
        if phone_talks:
            await (phone.touch(phone.talk) if down else phone.lift())
        elif down:
            call.press()
        else:
            call.burst.release()

    def from_thread(down):
        return lambda: asyncio.run_coroutine_threadsafe(key(down), loop).result()

    async with browser.chromium(talker if phone_talks else listener) as chromium:
        phone = await browser.Phone.open(chromium, pages.link_for(system, "phone"))
        await phone.start("Through the web connection" if udp_blocked else "WebRTC")
        call = await desk.start_call(participants=["phone"])
        await eventually(lambda: sound_of(desk).card)
        await eventually(lambda: sound_of(desk).card.microphone.state is DeviceState.OPEN)
        await asyncio.sleep(1)  # The tone for joining must not be taken for speech.
        for _ in range(bursts):
            await phone.button_is("ready")
            await eventually(lambda: call.floor is FloorState.IDLE)
            keys = from_thread(True), from_thread(False)
            heard.append(await asyncio.to_thread(rig.say, speech, *keys))
        await call.release()
        await phone.close()
    await system.sign_out(desk)
    return heard


async def _opening(rig):
    ready = """new MutationObserver(() => {
        if (document.querySelector("#talk[data-state=ready]")) window.readyMs ??= performance.now();
    }).observe(document, { subtree: true, attributeFilter: ["data-state"] });"""

    async def seconds_to_ready(phone):
        await phone.button_is("ready")
        return round(await phone.page.evaluate("readyMs") / 1000, 2)

    async with (
        _server() as system,
        pages.http_for(system) as http,
        Reach(system, bits_per_s=1e6, round_trip_s=0.1) as reach,
        browser.chromium(rig.env(), None, "--ignore-certificate-errors") as chromium,
    ):
        other = await pages.Rtc.connect(
            await pages.Page.open(http, await pages.enrol(http, pages.link_for(system, "other")))
        )
        link = pages.link_for(system, "phone")
        stored = json.dumps(await pages.enrol(http, link) | {"on": True, "format": 1})
        script = f"localStorage['mcclient.phone'] ??= {json.dumps(stored)};{ready}"
        home = reach.to(link).partition("#")[0]
        phone = await browser.Phone.open(chromium, home, script=script)
        results = {
            "first_s": await seconds_to_ready(phone),
            "first_kb": round(reach.bytes["down"] / 1000),
        }
        await phone.page.evaluate("navigator.serviceWorker.ready.then(() => {})")
        await phone.page.close()
        reach.cut()
        await asyncio.sleep(0.5)
        reach.restore()
        results["again_s"] = await seconds_to_ready(await phone.another_tab(home))
        await other.peer.close()
        return results


async def _cost(rig, phones, seconds):
    async with _server() as system, pages.http_for(system) as http:

        async def add_phone(number):
            identity = await pages.enrol(http, pages.link_for(system, f"phone {number}"))
            return await pages.Rtc.connect(await pages.Page.open(http, identity))

        async def cpu_percent(work):
            processes = gateway, psutil.Process(system.process.pid)
            before, began_s = [sum(p.cpu_times()[:2]) for p in processes], time.monotonic()
            await work
            scale = 100 / (time.monotonic() - began_s) / phones
            used = (sum(p.cpu_times()[:2]) - b for p, b in zip(processes, before, strict=True))
            return [round(each * scale, 3) for each in used]

        desk, began_s = await system.connect("desk", dispatcher=True), time.monotonic()
        peers = [await add_phone(0)]
        first_s, gateway = time.monotonic() - began_s, pages.gateway_of(system)
        first_mb = gateway.memory_info().rss / 1e6
        peers += [await add_phone(number) for number in range(1, phones)]
        call = await desk.start_call(participants=[f"phone-{n}" for n in range(phones)])
        await eventually(lambda: len(call.participants) == phones + 1)
        speech = (opus.encode_all(rig.speech()) * seconds)[: 50 * seconds]
        idle, _ = await cpu_percent(asyncio.sleep(seconds))
        listening, signalling = await cpu_percent(call.talk_opus(speech))
        await asyncio.sleep(0.2)
        more_mb = gateway.memory_info().rss / 1e6 - first_mb
        await asyncio.gather(*(each.peer.close() for each in peers))
        return {
            "phones": phones,
            "first_phone_s": round(first_s, 2),
            "first_phone_mb": round(first_mb, 1),
            "further_phone_mb": round(more_mb / (phones - 1), 2),
            "idle_cpu_percent_each": idle,
            "listening_cpu_percent_each": listening,
            "signalling_cpu_percent_each": signalling,
            "delivered": sum(len(each.received) for each in peers) / len(speech) / phones,
        }


if __name__ == "__main__":
    assert namespace.is_inside(), "`./run bench phone` runs this"
    with SoundRig() as sound_rig:
        work = {"delay": _delay, "cost": _cost, "opening": _opening}[sys.argv[1]](
            sound_rig, **json.loads(sys.argv[2])
        )
        print(json.dumps(asyncio.run(work)))
