"""The page through cuts and reloads, in Chromium and in Firefox. See in_namespace.py."""

import asyncio
import contextlib
import io
import json
import os
import wave

import av
import numpy as np
import pytest
import pytest_asyncio
from playwright.async_api import expect

from mcclient import FloorState
from tests.rig.sound import SoundRig
from tests.rig.system import System, eventually, north, tone
from tests.server_stub.gateways.phone import browser, namespace, pages
from tests.server_stub.gateways.phone.browser import Phone
from tests.server_stub.gateways.phone.in_namespace import (
    ANSWER_HZ,
    ear,
    hears_the_answer,
    talks_and_is_heard,
)
from tests.server_stub.gateways.phone.reach import Reach
from tests.stored.version_1 import SAMPLES

pytestmark = [
    pytest.mark.asyncio(loop_scope="module"),
    pytest.mark.skipif(not namespace.is_inside(), reason="WebRTC needs a network namespace"),
]
shared = pytest_asyncio.fixture(scope="module", loop_scope="module")
own = pytest_asyncio.fixture(loop_scope="module")
LONG = "Freiwillige Feuerwehr Oberunterhausen Löschgruppenfahrzeug"
EVERYONE = {"organisation": "*"}


@shared
async def rig():
    with SoundRig() as rig:
        yield rig


@shared
async def any_browser(rig):
    if os.environ["PHONE_BROWSER"] == "firefox":
        launching = browser.firefox(rig.env(sink="ear"))
    else:
        with wave.open(str(path := rig.dir / "microphone.wav"), "wb") as microphone:
            microphone.setparams((1, 2, 48_000, 0, "NONE", ""))
            microphone.writeframes(rig.speech())
        # Otherwise it allows no service worker.
        launching = browser.chromium(rig.env(sink="ear"), path, "--ignore-certificate-errors")
    async with launching as launched:
        yield launched


@own
async def city(tmp_path):
    system = System(tmp_path, settings=browser.SETTINGS)
    system.start()
    yield system
    await system.close()
    assert "Traceback" not in system.log(), system.log()


@own
async def open_phone(city, any_browser, request):
    async with contextlib.AsyncExitStack() as stack:

        async def open_phone(name, *, start=True, at=north(0), **options):  # noqa: B008
            reach = await stack.enter_async_context(Reach(city))
            link = reach.to(pages.link_for(city, name))
            phone = await Phone.open(any_browser, link, at=at, **options)
            phone.reach, phone.home, phone.id = reach, link.partition("#")[0], city.id(name)
            stack.push_async_callback(phone.close)
            stack.push_async_callback(phone.photograph, f"{request.node.name[5:20]} {name[:9]}")
            if start:
                await phone.start()
            return phone

        yield open_phone


async def desk_of(city):
    desk = await city.connect("Dispatch desk", dispatcher=True)
    await desk.watch_units()
    return desk


async def cut(phone):
    phone.reach.cut()
    await expect(phone.page.locator("#network")).not_to_have_text("Online")


async def restore(phone):
    phone.reach.restore()
    await phone.is_online()


async def reload(phone):
    """It can be done with no network."""
    await expect(phone.page.locator("#about-offline")).to_have_text("Yes")
    await phone.page.reload()
    await expect(phone.page.locator("#about-user")).to_contain_text("@")


async def raise_alert(phone):
    await phone.touch(phone.page.locator("#emergency"))
    await expect(phone.page.locator("#emergency")).to_have_attribute("data-state", "filling")
    await expect(phone.page.locator("#emergency")).not_to_have_attribute("data-state", "filling")
    await phone.lift()


async def write(phone, text):
    await phone.page.locator("#draft").fill(text)
    await phone.tap("Send")
    await phone.page.locator("#draft").blur()


def bubble(phone, text):
    return phone.page.locator(".message", has_text=text)


def texts(me):
    threads = {**me.calls, **me.data_sessions}.values()
    return [message.text for thread in threads for message in thread.messages]


async def test_an_alert_is_never_lost_doubled_or_stale(city, open_phone):
    desk, phone = await desk_of(city), await open_phone("Engine 4")
    await expect(phone.page.locator("#about-offline")).to_have_text("Yes")
    await cut(phone)
    await raise_alert(phone)
    await reload(phone)
    await phone.shows("Alert not sent yet")
    await phone.photograph("unsent")
    await phone.turn_to("phone")
    await phone.tap("Go off the air")
    await reload(phone)
    await phone.shows("Alert not sent yet")
    phone.reach.restore()
    (first,) = await eventually(lambda: list(desk.alerts.values()))
    assert (first.location.lat, first.location.lon) == pytest.approx(north(0))
    await phone.shows("Your alert was sent")
    await phone.start()
    await first.acknowledge()
    await phone.shows("A dispatcher has your alert")

    # It is cancelled while the phone is away, and the phone raises another.
    await cut(phone)
    await phone.shows_no("A dispatcher has your alert")
    await first.cancel()
    await raise_alert(phone)
    await restore(phone)
    await phone.shows("Waiting for a dispatcher")
    (second,) = await eventually(lambda: list(desk.alerts.values()))
    assert second.group_id != first.group_id
    await phone.shows_no("the emergency is over")

    # Holding again doubles nothing, even for a new gateway. A cancellation waits like an alert.
    pages.gateway_of(city).kill()
    await raise_alert(phone)
    await phone.shows("The server has your alert")
    assert list(desk.alerts.values()) == [second]
    await cut(phone)
    await phone.tap("Cancel my alert")
    await phone.tap("Tap again to cancel")
    await reload(phone)
    await phone.shows("Your cancellation has not gone yet")
    await restore(phone)
    await eventually(lambda: not desk.alerts)

    # Other people's.
    ladder, medic = [await city.connect(name, at=north(300)) for name in ("Ladder 7", "Medic 2")]
    theirs = await ladder.raise_alert(criteria=EVERYONE)
    await phone.shows("300 m north of you")
    await ladder.report_location(*north(500))
    await phone.shows("500 m north of you")
    await cut(phone)
    await phone.move(north(600))
    await phone.shows("100 m south of you")
    await phone.tap("Acknowledge")
    await reload(phone)
    await phone.shows("Emergency: Ladder 7")
    await phone.shows_no("Acknowledge")
    await restore(phone)
    await eventually(lambda: phone.id in theirs.acknowledgements)
    pages.gateway_of(city).kill()
    await phone.page.reload()
    await phone.is_online()
    await phone.shows("Emergency: Ladder 7")
    await phone.shows_no("Acknowledge")
    await theirs.cancel()
    await phone.shows("Alert from Ladder 7: the emergency is over")
    await cut(phone)
    live = await medic.raise_alert(criteria=EVERYONE)
    await restore(phone)
    await phone.shows("Emergency: Medic 2")
    await phone.shows_no("the emergency is over")
    await cut(phone)
    await live.cancel()
    await restore(phone)
    await phone.shows("Alert from Medic 2: the emergency is over")


async def test_a_message_says_how_far_it_has_got_and_stays_with_its_thread(
    city, open_phone, tmp_path
):
    phone = await open_phone("Engine 4")
    page = phone.page
    await phone.touch(phone.talk)
    await phone.button_is("denied")
    await expect(page.locator("#talk-detail")).to_contain_text("Nobody")
    await phone.lift()
    await phone.tap("Leave")

    await phone.turn_to("messages")
    await phone.tap("Dispatch")
    await expect(page.locator("#about-offline")).to_have_text("Yes")
    await cut(phone)
    await write(phone, "Hydrant dry")
    await reload(phone)
    await phone.turn_to("messages")
    await expect(bubble(phone, "Hydrant dry")).to_contain_text("Waiting for a connection")
    await restore(phone)
    await expect(bubble(phone, "Hydrant dry")).to_contain_text("Stored. Nobody has it yet")
    desk = await desk_of(city)
    await expect(bubble(phone, "Hydrant dry")).to_contain_text("Delivered to 1")
    assert texts(desk) == ["Hydrant dry"]

    # With a call open, Dispatch can still be written to. A silently dead link loses nothing.
    call = await desk.start_call(participants=[phone.id], name="Warehouse fire")
    await eventually(lambda: phone.id in call.participants)
    phone.reach.freeze()
    await write(phone, "Need a tanker")
    await call.send_text("Use the north gate")
    await cut(phone)
    await restore(phone)
    await expect(bubble(phone, "Need a tanker")).to_contain_text("Delivered to 1")
    assert texts(desk) == ["Use the north gate", "Hydrant dry", "Need a tanker"]

    # Leaving, and reconnecting.
    await phone.turn_to("talk")
    await phone.tap("Leave")
    await phone.shows("Rejoin")
    for kills in (False, True):
        if kills:
            pages.gateway_of(city).kill()
        await page.reload()
        await phone.is_online()
        await phone.shows("Rejoin")
    await phone.turn_to("messages")
    await phone.tap(page.locator(".thread", has_text="Warehouse fire"))
    await phone.shows("Use the north gate")
    await phone.turn_to("talk")
    await phone.tap("Rejoin")
    await phone.shows("2 people")

    # Photos, files and pins, each way.
    await phone.turn_to("messages")
    (photo := tmp_path / "roof.png").write_bytes(picture(3000, 2000))
    (plan := tmp_path / "plan.html").write_text("<script>document.title = 1</script>")
    await cut(phone)
    await page.locator("#camera-input").set_input_files(photo)
    await expect(page.locator(".message.own img").last).to_have_js_property("naturalWidth", 1600)
    await reload(phone)
    await restore(phone)
    sent = await eventually(lambda: next((each for each in call.messages if each.file), None))
    assert sent.file.name == "roof.jpg" and sent.file.size < 300_000 < photo.stat().st_size
    with av.open(await sent.download(tmp_path / "got")) as got:
        assert next(got.decode(video=0)).width == 1600
    await phone.turn_to("messages")
    await phone.tap("Attach")
    await phone.tap("Pin")
    await phone.photograph("pin")
    await phone.tap("Send pin")
    await eventually(lambda: call.messages[-1].pin)
    assert (call.messages[-1].pin.lat, call.messages[-1].pin.lon) == pytest.approx(north(0))

    photo.write_bytes(picture(320, 200))
    await call.send_file(photo, "From the drone")
    await call.send_file(plan)
    await call.send_pin(*north(-1500), "Hydrant")
    await expect(bubble(phone, "drone").locator("img")).to_have_js_property("naturalWidth", 320)
    await expect(bubble(phone, "Hydrant")).to_contain_text("1.5 km south of you")
    navigate = await bubble(phone, "Hydrant").get_by_text("Navigate").get_attribute("href")
    assert navigate.startswith("geo:{:.6f},{:.6f}".format(*north(-1500)))
    await phone.tap("Fetch")
    await phone.shows("Save")
    await phone.photograph("attachments")
    if not phone.is_firefox:
        async with page.expect_download() as saving:
            await phone.tap(bubble(phone, "plan.html").get_by_text("Save"))
        assert (await (await saving.value).path()).read_bytes() == plan.read_bytes()

    # A draft, and a message that was too late for its group.
    await cut(phone)
    await write(phone, "Roof is sagging")
    await page.locator("#draft").fill("For the fire only")
    await call.send_text("All out")
    await call.release()
    other = await desk.start_call(participants=[phone.id], name="Traffic")
    await reload(phone)
    await restore(phone)
    await phone.turn_to("messages")
    await phone.shows("All out")
    await expect(bubble(phone, "Roof is sagging")).to_contain_text("Not sent")
    await expect(bubble(phone, "drone").locator("img")).to_have_js_property("naturalWidth", 320)
    await expect(page.locator("#draft")).to_have_value("For the fire only")
    await page.locator("#draft").press("Enter")
    await page.locator("#draft").blur()
    await phone.photograph("too-late")
    await phone.tap("Send to Dispatch")
    await expect(bubble(phone, "Roof is sagging")).to_contain_text("Delivered to 1")
    await expect(page.locator("#draft")).to_have_value("")
    assert not other.messages and texts(desk) == ["Hydrant dry", "Need a tanker", "Roof is sagging"]


def picture(width, height):
    pixels = np.random.default_rng(1).integers(0, 24, (height, width, 3), np.uint8)
    pixels[..., 0] += np.linspace(0, 220, width, dtype=np.uint8)
    with av.open(file := io.BytesIO(), "w", format="image2pipe") as container:
        stream = container.add_stream("png", width=width, height=height, pix_fmt="rgb24")
        container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")) + stream.encode())
    return file.getvalue()


async def test_speech_takes_turns_and_what_was_missed_is_played(city, open_phone, rig):
    city.add_user("Engine 4", aliases=("Pump operator", "Sector *"))
    desk, heard = await desk_of(city), []
    desk.tap_voice(heard.append)
    await city.connect("Second desk", dispatcher=True)
    phone, second = await open_phone("Engine 4"), await open_phone("Medic 2")
    await asyncio.gather(phone.touch(phone.talk), second.touch(second.talk))
    async with asyncio.timeout(30):
        while {await each.talk.get_attribute("data-state") for each in (phone, second)} != {
            "granted",
            "queued",
        }:
            await asyncio.sleep(0.05)
    (call,) = desk.calls.values()
    await asyncio.gather(phone.lift(), second.lift())
    await eventually(lambda: call.floor is FloorState.IDLE)
    await phone.button_is("ready")
    await talks_and_is_heard(phone, desk, heard, phone.id)
    await phone.shows("Heard by 3 of 3")
    await cut(second)
    await eventually(lambda: second.id in desk.offline_units)
    await talks_and_is_heard(phone, desk, heard, phone.id)
    await phone.shows("Heard by 2 of 3. Not by Medic 2")
    await phone.photograph("heard")
    await hears_the_answer(phone, rig, call)

    await phone.turn_to("phone")
    await phone.tap("Pump operator")
    await eventually(lambda: desk.units[phone.id].aliases == ("Pump operator",))
    await cut(phone)
    await phone.tap(phone.page.locator(".chip", has_text="on scene"))
    await phone.shows("Not sent yet")
    await phone.turn_to("talk")
    await eventually(lambda: phone.id in desk.offline_units)
    missed = await call.talk(tone(1.5, ANSWER_HZ))
    with ear(rig) as seconds_of:
        await restore(phone)
        await phone.shows("missed, played late")
        await eventually(lambda: seconds_of(ANSWER_HZ) > 1)
    await eventually(lambda: phone.id in missed.heard_by)
    assert (desk.units[phone.id].status, desk.units[phone.id].aliases) == (
        "on scene",
        ("Pump operator",),
    )
    with ear(rig) as seconds_of:
        await phone.tap("Replay")
        await eventually(lambda: seconds_of(ANSWER_HZ) > 1)
    await phone.button_is("ready")

    # Another call's speech waits for the one in front.
    chief = await city.connect("Chief")
    behind = await chief.start_call(participants=[phone.id], name="Command")
    await phone.shows("Tap to switch")
    with ear(rig) as seconds_of:
        burst = call.press()
        burst.feed(tone(25, 700))
        await phone.button_is("listening")
        await behind.talk(tone(1.5, ANSWER_HZ))
        assert seconds_of(ANSWER_HZ) == 0
        burst.cancel()
        await phone.shows("Said earlier, in Command")
        await phone.photograph("held")
        await eventually(lambda: seconds_of(ANSWER_HZ) > 1)

    # Choosing a person.
    await phone.turn_to("calls")
    await phone.page.locator("#search").fill("chi")
    await expect(phone.page.locator("#people .row")).to_have_count(1)
    await phone.photograph("calls")
    await phone.tap(phone.page.locator("#people .row"))
    await expect(phone.talk).to_contain_text("Calls Chief")
    await phone.touch(phone.talk)
    await phone.button_is("granted")
    await phone.lift()
    assert len(chief.calls) == 2


async def test_one_tab_of_the_latest_phone_is_the_radio(city, open_phone):
    desk, old = await desk_of(city), await open_phone("Engine 4")
    tab = await old.another_tab(old.home)
    await tab.shows("The radio is in another tab")
    await old.page.bring_to_front()
    await old.page.reload()
    await old.is_online()
    await tab.page.bring_to_front()
    await tab.shows("The radio is in another tab")
    await tab.start()
    await old.page.bring_to_front()
    await old.shows("The radio is in another tab")
    await old.start()
    await tab.page.close()

    # Safari erases what a script has stored, and gives none of it to an installed app.
    await old.page.evaluate("Storage.prototype.setItem = () => {}; localStorage.clear()")
    await old.page.reload()
    await old.start()

    await cut(old)
    new = await open_phone("Engine 4", at=north(90))
    for _ in range(2):
        old.reach.restore()
        await old.shows("Signed in somewhere else")
        await old.page.reload()
    await old.shows("Signed in somewhere else")
    await new.is_online()
    assert old.id not in desk.offline_units
    await eventually(lambda: desk.units[old.id].fix.lat == pytest.approx(north(90)[0]))

    await cut(new)
    await new.turn_to("phone")
    await new.tap("Sign this phone out")
    await new.tap("Tap again: you will need a new code")
    new.reach.restore()
    await new.page.reload()
    await new.shows("Not signed in")
    await new.page.wait_for_function("() => localStorage.length === 0")
    await new.page.reload()
    await new.shows("Not signed in")
    assert (
        await new.page.evaluate(
            "fetch('identity', {method: 'POST', body: '{}'}).then((r) => r.status)"
        )
    ) == 401


IN_REACH = """(selector) => {
  const element = document.querySelector(selector), box = element.getBoundingClientRect();
  const at = (x, y) => [box.x + x * box.width, box.y + y * box.height];
  const points = [0.1, 0.9].flatMap((x) => [at(x, 0.15), at(x, 0.85)]);
  const isBare = points.every(([x, y]) => element.contains(document.elementFromPoint(x, y)));
  return isBare && element.scrollHeight <= element.clientHeight + 1 ? Math.round(box.height) : 0;
}"""


async def test_talk_emergency_and_reasons_stay_in_reach_at_every_size(city, open_phone):
    desk, phone = await desk_of(city), await open_phone(LONG)
    call = await desk.start_call(
        participants=[phone.id], name=f"{LONG} Brand", call_type="broadcast"
    )
    await call.send_text(f"{LONG} " * 3)
    await call.send_pin(*north(-250), "Hydrant")
    for number in range(3):
        other = await city.connect(
            f"u{number}", display_name=f"{number} {LONG}", at=north(200 + 90 * number)
        )
        await other.raise_alert(criteria=EVERYONE, info="Trapped on the second floor, low on air")
    await phone.shows("2 more")
    sizes = {"narrow": (320, 520), "usual": (390, 760), "landscape": (740, 330)}
    for name, (width, height) in sizes.items():
        for page in ("talk", "calls", "nearby", "phone", "messages", "keyboard"):
            wanted = {"#talk": 48, "#emergency": 48, "#talk-detail": 14, ".acknowledge": 48}
            if page == "keyboard":
                await phone.page.locator("#draft").focus()
                height = height - 260 if height > width else 150
                wanted["#draft"] = 44
            await phone.page.set_viewport_size({"width": width, "height": height})
            if page != "keyboard":
                await phone.turn_to(page)
            if page == "talk":
                wanted["#situation .small"] = 48
            await phone.page.evaluate(
                "new Promise((done) => setTimeout(() => requestAnimationFrame(done), 50))"
            )
            await phone.photograph(f"{name}-{page}")
            for selector, least in wanted.items():
                assert await phone.page.evaluate(IN_REACH, selector) >= least, (
                    name,
                    page,
                    selector,
                )
        await phone.page.locator("#draft").blur()
    await phone.page.set_viewport_size({"width": 320, "height": 520})
    await phone.turn_to("talk")
    await raise_alert(phone)
    await phone.shows("The server has your alert")
    await phone.photograph("narrow-raised")
    for selector in ("#talk", "#emergency", "#cancel", ".acknowledge"):
        assert await phone.page.evaluate(IN_REACH, selector) >= 48, selector


HARDWARE = """
const button = Object.assign(new EventTarget(), { startNotifications: async () => {} });
const service = { getCharacteristic: async (id) => id === 0xffe1 && button };
const getPrimaryService = async (id) => id === 0xffe0 && service;
const gatt = { connect: async () => gatt, getPrimaryService };
const device = Object.assign(new EventTarget(), { gatt });
const battery = Object.assign(new EventTarget(), { level: 0.12, charging: false });
const actions = {}, tracks = [];
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice: async () => device } });
navigator.getBattery = async () => battery;
navigator.mediaSession.setActionHandler = (name, take) => (actions[name] = take);
navigator.mediaDevices.getUserMedia = async (wishes) => {
  const stream = await open(wishes);
  tracks.push(stream.getTracks()[0]);
  Object.defineProperty(tracks.at(-1), "muted", { get: () => Boolean(window.isMuted) });
  return stream;
};
window.hardware = {
  press(value) {
    button.value = new DataView(Uint8Array.of(value).buffer);
    button.dispatchEvent(new Event("characteristicvaluechanged"));
  },
  lose: () => device.dispatchEvent(new Event("gattserverdisconnected")),
  headset: () => actions.pause(),
  mute(on) {
    window.isMuted = on;
    tracks.at(-1).onmute(new Event("mute"));
  },
  takeSound(on) {
    const loudspeaker = document.getElementById("loudspeaker");
    if (on) loudspeaker.play = () => Promise.reject(new Error("Another app has the sound."));
    else delete loudspeaker.play;
    loudspeaker.pause();
  },
  hide(on) {
    Object.defineProperty(document, "hidden", { value: on, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  },
};
"""


async def test_buttons_and_what_the_phone_cannot_do(city, open_phone, rig):
    """The hardware is imitated, as the browser would report it."""
    desk, phone = (
        await desk_of(city),
        await open_phone("Engine 4", script=f"if (location.host) {{{HARDWARE}}}"),
    )
    call, run = await desk.start_call(participants=[phone.id]), phone.page.evaluate

    def device():
        return desk.units[phone.id].device

    async def keys(down, up):
        await down()
        await eventually(lambda: call.talker == phone.id)
        await up()
        await eventually(lambda: call.floor is FloorState.IDLE)
        await phone.button_is("ready")

    await eventually(lambda: device() and device().battery_percent == 12)
    await phone.turn_to("phone")
    await phone.tap("Pair a Bluetooth button")
    await phone.shows("The Bluetooth button works")
    await keys(lambda: run("hardware.press(1)"), lambda: run("hardware.press(0)"))
    await keys(lambda: run("hardware.press(1)"), lambda: run("hardware.lose()"))
    await phone.tap("Use a button that acts as a keyboard")
    await phone.page.keyboard.press("F9")
    await keys(lambda: phone.page.keyboard.down("F9"), lambda: phone.page.keyboard.up("F9"))
    await phone.tap(phone.page.locator("#headset-latches"))
    await keys(lambda: run("hardware.headset()"), lambda: run("hardware.headset()"))
    await phone.tap(phone.page.locator("#opens-microphone"))
    await phone.turn_to("talk")

    await run("hardware.hide(true)")
    await eventually(lambda: device().in_background)
    await keys(
        lambda: run("hardware.press(1)"), lambda: run("hardware.press(0); hardware.hide(false)")
    )

    await run("hardware.mute(true)")
    await eventually(lambda: device().no_microphone)
    await phone.shows("The phone has muted the microphone")
    await run("hardware.mute(false)")
    await eventually(lambda: not device().no_microphone)

    await run("hardware.takeSound(true)")
    await phone.shows("You cannot hear")
    await eventually(lambda: device().no_sound)
    unheard = await call.talk(tone(1, ANSWER_HZ))
    await unheard.settled()
    assert unheard.missed_by == {phone.id}
    with ear(rig) as seconds_of:
        await run("hardware.takeSound(false)")
        await eventually(lambda: seconds_of(ANSWER_HZ) > 0.5)
    await eventually(lambda: phone.id in unheard.heard_by)

    await raise_alert(phone)
    await phone.shows("Microphone open")
    await eventually(
        lambda: desk.selected_call is not call and desk.selected_call.talker == phone.id
    )
    await phone.tap(phone.talk)
    await eventually(lambda: desk.selected_call.floor is FloorState.IDLE)


async def test_what_this_release_stored_is_sent(city, open_phone):
    desk, link = await desk_of(city), pages.link_for(city, "test-engine")
    async with pages.http_for(city) as http:
        token = (await pages.enrol(http, link))["token"]
    items = (
        (SAMPLES.with_name("phone-1") / "storage.json")
        .read_text("utf-8")
        .replace("test-phone-token", token)
    )
    phone = await open_phone("someone else", start=False)
    await phone.button_is("start")
    await phone.page.goto(phone.home + "icon.svg")
    await phone.page.evaluate(
        "(items) => void Object.assign(localStorage, items)", json.loads(items)
    )
    await phone.page.goto(phone.home)
    await eventually(lambda: desk.alerts and texts(desk) == ["Waiting 消防"])
    await eventually(lambda: "on scene" in [unit.status for unit in desk.units.values()])
    await phone.turn_to("messages")
    await phone.tap(phone.page.locator(".thread", has_text="Gas leak"))
    await phone.shows("Stand down")
    await expect(phone.page.locator("#draft")).to_have_value("Half a sentence")
