"""The tests that use WebRTC. test_phone_in_browser.py runs them in a namespace.

With PHONE_SCREENSHOTS naming a folder, they leave pictures of the page there.
"""

import asyncio
import contextlib
import json
import re
import subprocess
import tempfile
import wave

import numpy as np
import pytest
import pytest_asyncio
from playwright.async_api import expect

from mcclient import FloorState
from mcclient.audio import opus
from tests.rig.sound import RAW, SoundRig
from tests.rig.system import System, circle, eventually, north, tone
from tests.server_stub.gateways.phone import browser, namespace, pages
from tests.server_stub.gateways.phone.browser import Phone
from tests.stored.version_1 import SAMPLES

pytestmark = [
    pytest.mark.asyncio(loop_scope="module"),
    pytest.mark.skipif(not namespace.is_inside(), reason="WebRTC needs a network namespace"),
]
shared = pytest_asyncio.fixture(scope="module", loop_scope="module")
ANSWER_HZ = 2500
MARKUP = '<img src=x onerror="document.title=1"> <b>Gate</b> & "yard"'


@shared
async def city(tmp_path_factory):
    system = System(tmp_path_factory.mktemp("city"), settings=browser.SETTINGS)
    system.start()
    yield system
    await system.close()
    assert "Traceback" not in system.log(), system.log()


@shared
async def rig():
    with SoundRig() as rig:
        yield rig


@shared
async def chromium(rig):
    with wave.open(str(rig.dir / "microphone.wav"), "wb") as microphone:
        microphone.setparams((1, 2, 48_000, 0, "NONE", ""))
        microphone.writeframes(rig.speech())
    async with browser.chromium(rig.env(sink="ear"), rig.dir / "microphone.wav") as chromium:
        yield chromium


@shared
async def dispatch(city):
    # Over loopback, so that blocking the phones' UDP leaves it alone.
    path = city.add_user("Dispatch desk", dispatcher=True)
    path.write_text(path.read_text().replace(namespace.ADDRESS, "127.0.0.1"))
    me = await city.connect("Dispatch desk")
    await me.watch_units()
    return me


@pytest_asyncio.fixture(loop_scope="module")
async def heard(dispatch):
    """The packets that reach the dispatcher, whose calls are ended afterwards."""
    packets = []
    stop = dispatch.tap_voice(packets.append)
    yield packets
    stop()
    for call in tuple(dispatch.calls.values()):
        await call.release()


async def talks_and_is_heard(phone, dispatch, heard, user):
    heard.clear()
    await phone.touch(phone.talk)
    await phone.button_is("granted")

    def loud_packets():
        pcm = np.frombuffer(opus.decode_all(packet.opus for packet in heard), "<i2")
        return (np.abs(pcm[: len(pcm) // 960 * 960]).reshape(-1, 960).max(1) > 1000).sum()

    await eventually(lambda: len(heard) > 15 and loud_packets() > 10)
    assert {packet.talker for packet in heard} == {user}
    await phone.photograph("talking")
    await phone.lift()
    await eventually(lambda: dispatch.selected_call.floor is FloorState.IDLE)
    await phone.button_is("ready")


@contextlib.contextmanager
def ear(rig):
    """Gives how many seconds of a tone the virtual sound card's loudspeaker has played since."""

    def seconds_of(hertz):
        tape.seek(0)
        data = tape.read()
        sound = np.frombuffer(data[: len(data) // 3840 * 3840], "<i2")[1::2].reshape(-1, 960)
        return 0.02 * (np.abs(np.fft.rfft(sound))[:, hertz // 50] / 480 > 3000).sum()

    with tempfile.NamedTemporaryFile() as file, open(file.name, "rb") as tape:  # noqa: PTH123
        record = ["parec", "--device=bus.monitor", "--channels=2", *RAW]
        with subprocess.Popen(record, env=rig.env(), stdout=file) as recorder:
            try:
                yield seconds_of
            finally:
                recorder.terminate()


async def hears_the_answer(phone, rig, call):
    with ear(rig) as seconds_of:
        burst = call.press()
        try:
            burst.feed(tone(25, ANSWER_HZ))
            await phone.button_is("listening")
            await expect(phone.talk).to_contain_text("Dispatch desk")
            await eventually(lambda: seconds_of(ANSWER_HZ) >= 0.3, 20)
            await phone.photograph("listening")
        finally:
            burst.cancel()
    await phone.button_is("ready")


async def test_a_phone_walks_into_an_area_talks_hears_and_walks_out(
    city, dispatch, chromium, rig, heard
):
    city.add_user("Engine 4")
    engine, (link, _) = city.id("Engine 4"), await dispatch.phone_link("engine-4")
    phone = await Phone.open(chromium, link, at=north(2000))
    await phone.shows("Engine 4")
    await phone.photograph("start")
    await phone.start()
    assert "#" not in phone.page.url
    await eventually(lambda: engine in dispatch.units and dispatch.units[engine].fix)
    call = await dispatch.start_call(criteria=circle(500), name="Warehouse fire")
    assert call.participants == {dispatch.id}

    await phone.move(north(100))
    await eventually(lambda: engine in call.participants)
    await phone.shows("Warehouse fire")
    await expect(phone.page.locator(".reason")).to_have_text("Inside the circle.")
    await phone.photograph("joined")
    await talks_and_is_heard(phone, dispatch, heard, engine)
    await hears_the_answer(phone, rig, call)

    sent = await call.send_text(MARKUP)
    await phone.button("Messages").tap()
    await expect(phone.page.locator(".message .text")).to_have_text(MARKUP)
    await expect(phone.page.locator(".message .text *")).to_have_count(0)
    await phone.page.get_by_role("textbox").fill("At the north gate, by the café")
    await phone.button("Send").tap()
    await eventually(lambda: call.messages[-1].text == "At the north gate, by the café")
    await eventually(lambda: engine in sent.read_by)
    await phone.page.get_by_role("textbox").blur()
    await phone.photograph("messages")
    await phone.button("This phone").tap()
    await phone.shows("Kept awake")
    await phone.photograph("about")
    await phone.page.get_by_role("button", name="Talk", exact=True).tap()

    await phone.move(north(2000))
    await eventually(lambda: engine not in call.participants)
    await phone.shows("No longer in “Warehouse fire”. Left the area.")
    await phone.photograph("left")
    origin = link.partition("/phone/")[0]
    assert all(address.startswith(origin) for address in phone.addresses)
    await phone.close()


async def test_alerts_reconnecting_and_being_revoked(city, dispatch, chromium, heard):
    link, medic = pages.link_for(city, "Medic 12"), city.id("Medic 12")
    phone = await Phone.open(chromium, link, at=north(300), dark=True)
    await phone.start()
    await phone.page.reload()
    await phone.is_online()

    await eventually(lambda: medic in dispatch.units and dispatch.units[medic].fix)
    other = await city.connect("Ladder 7", at=north(0))
    theirs = await other.raise_alert(info="Firefighter down")
    await phone.shows("300 m south of you")
    await phone.photograph("alerted")
    await phone.button("Acknowledge").tap()
    await eventually(lambda: medic in theirs.acknowledgements)
    await theirs.cancel()
    await city.sign_out(other)
    await phone.shows("the emergency is over")
    await phone.button("Dismiss").tap()

    await phone.button("Emergency").tap()
    await phone.shows("Hold until the bar is full")
    assert not dispatch.alerts
    pages.gateway_of(city).kill()
    await phone.touch(phone.button("Emergency"))
    await phone.shows("The server has your alert")
    await phone.lift()
    (alert,) = await eventually(lambda: list(dispatch.alerts.values()))
    await alert.acknowledge()
    await phone.shows("Acknowledged by Dispatch desk")
    await phone.is_online()
    await talks_and_is_heard(phone, dispatch, heard, medic)
    assert dispatch.selected_call.group is alert.group
    await phone.photograph("emergency")
    await phone.button("Cancel my alert").tap()
    await phone.button("Tap again to cancel").tap()
    await eventually(lambda: not dispatch.alerts)

    pages.revoke(city, "Medic 12")
    await phone.shows("An administrator has withdrawn its access")
    assert await phone.page.evaluate("localStorage.length") == 0
    await phone.page.goto(link)
    await phone.shows("It has been used, or it has expired")
    await phone.photograph("used-link")
    await phone.close()


async def test_with_udp_blocked_a_press_calls_dispatch_through_the_socket(
    city, dispatch, chromium, rig, heard
):
    with contextlib.ExitStack() as stack:
        namespace.block_udp(True)
        stack.callback(namespace.block_udp, False)
        phone = await Phone.open(chromium, pages.link_for(city, "Guest"), dark=True)
        await phone.start("Through the web connection")
        await phone.shows("Location was refused")
        await talks_and_is_heard(phone, dispatch, heard, city.id("Guest"))
        await hears_the_answer(phone, rig, dispatch.selected_call)

        # A release that never comes must not leave the microphone on the air.
        await phone.touch(phone.talk)
        await phone.button_is("granted")
        await phone.page.evaluate("dispatchEvent(new Event('blur'))")
        await eventually(lambda: dispatch.selected_call.floor is FloorState.IDLE)
        await phone.close()


async def test_without_websockets_or_a_microphone_a_phone_listens(
    city, dispatch, chromium, rig, heard
):
    refused = """WebSocket = class extends WebSocket {
        constructor(address) { super(address + "-refused"); }
    }"""
    link = pages.link_for(city, "Visitor")
    phone = await Phone.open(chromium, link, at=north(0), microphone=False, script=refused)
    await phone.start()
    await phone.shows("The microphone was refused")
    call = await dispatch.start_call(participants=["visitor"], name="Briefing")
    await phone.shows("Briefing")
    await phone.photograph("refused")
    await phone.context.grant_permissions(["microphone"])
    await phone.talk.tap()
    await expect(phone.page.locator("#about-microphone")).to_contain_text("Open")
    await talks_and_is_heard(phone, dispatch, heard, city.id("Visitor"))
    await hears_the_answer(phone, rig, call)
    await phone.close()


async def test_opus_crosses_webrtc_untouched_from_first_packet_to_last(city, dispatch, heard):
    first, second = opus.encode_all(tone(0.2, 400)), opus.encode_all(tone(0.1, 900))
    async with pages.http_for(city) as http:
        page = await pages.Page.open(http, await pages.enrol(http, pages.link_for(city, "Probe")))
        assert "cannot be used" in (await page.request("offer", sdp="v=0"))["problem"]
        rtc = await pages.Rtc.connect(page)
        assert re.findall(r"a=candidate:.* (\S+) \d+ typ", rtc.answer) == [namespace.ADDRESS]
        call = await dispatch.start_call(participants=["probe"])
        await eventually(lambda: page.view["calls"])

        # The first packet overtakes the press, and two swap places where the numbers wrap.
        await rtc.send(65_532, first[0])
        await asyncio.sleep(0.02)
        await page.send("press", number=1, call=call.group_id)
        for index in (1, 2, 4, 3, *range(5, len(first))):
            await rtc.send(65_532 + index, first[index])
        await page.send("release")
        await page.press_is(1, "over")
        await eventually(lambda: call.floor is FloorState.IDLE)
        assert [packet.opus for packet in heard] == first

        await call.talk_opus(first)
        await call.talk_opus(second)
        await eventually(lambda: len(rtc.received) == len(first + second))
        assert [packet.payload for packet in rtc.received] == first + second
        assert set(np.diff([packet.sequence_number for packet in rtc.received])) == {1}
        await rtc.peer.close()


async def test_a_phone_that_the_first_release_enrolled_signs_in(city, chromium):
    ((key, item),) = json.loads((SAMPLES / "phone-storage.json").read_bytes()).items()
    link = pages.link_for(city, "test-engine")
    async with pages.http_for(city) as http:
        item = item.replace("test-phone-token", (await pages.enrol(http, link))["token"])
    script = f"localStorage.setItem({json.dumps(key)}, {json.dumps(item)})"
    phone = await Phone.open(chromium, link.partition("#")[0], script=script)
    await phone.start()
    await phone.close()
