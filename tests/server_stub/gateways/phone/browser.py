"""The real page in Debian's Chromium, at the size of a phone. Only for use inside a namespace."""

import contextlib
import copy
import os
import shutil
from pathlib import Path

from playwright.async_api import async_playwright, expect

from tests.rig.sound import TOOLS
from tests.server_stub.gateways.phone import namespace

CHROMIUM = Path("/usr/bin/chromium")
FIREFOX = Path("/usr/bin/firefox-esr")
SETTINGS = f'host = "{namespace.ADDRESS}"\nlisten = "0.0.0.0"\n'

expect.set_options(timeout=30_000)


def obstacle():
    """Why the page cannot be run here, or None."""
    if not CHROMIUM.exists():
        return f"there is no {CHROMIUM}"
    if not all(map(shutil.which, TOOLS)):
        return f"the virtual sound card needs {', '.join(TOOLS)}"
    return namespace.obstacle()


@contextlib.asynccontextmanager
async def chromium(environment, microphone_wav=None, *flags):
    assert namespace.is_inside()
    fake = ["--use-fake-device-for-media-stream"]
    fake += [f"--use-file-for-fake-audio-capture={microphone_wav}"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=CHROMIUM,
            args=["--deny-permission-prompts", *flags, *(fake if microphone_wav else [])],
            ignore_default_args=["--mute-audio"],
            env=environment,
        )
        async with browser:
            yield browser


@contextlib.asynccontextmanager
async def firefox(environment):
    """Debian's own, driven by WebDriver BiDi. Its microphone is a steady tone."""
    assert namespace.is_inside()
    preferences = {
        "media.navigator.streams.fake": True,
        "media.navigator.permission.disabled": True,
        "media.autoplay.default": 0,
        "media.volume_scale": "1.0",
        "network.manage-offline-status": False,
    }
    async with async_playwright() as playwright:
        browser = await playwright.firefox.launch(
            channel="moz-firefox",
            executable_path=FIREFOX,
            firefox_user_prefs=preferences,
            env=environment,
        )
        async with browser:
            yield browser


def _is_fault(error):
    """Firefox reports a WebSocket that fails as if the page had thrown."""
    return "wss://" not in str(error)


class Phone:
    @classmethod
    async def open(cls, browser, link, *, at=None, dark=False, microphone=True, script=""):
        """`script` runs before the page's own, to take away what some browsers lack."""
        self = cls()
        self.is_firefox = browser.browser_type.name == "firefox"
        mobile = {"is_mobile": True, "has_touch": True, "reduced_motion": "reduce"}
        mobile["color_scheme"] = "dark" if dark else "light"
        allowed = ["screen-wake-lock"] + ["microphone"] * microphone
        self.context = await browser.new_context(
            viewport={"width": 390, "height": 760},
            device_scale_factor=2 if "PHONE_SCREENSHOTS" in os.environ else 1,
            ignore_https_errors=True,
            permissions=([] if self.is_firefox else allowed) + ["geolocation"] * bool(at),
            **({} if self.is_firefox else mobile),
        )
        if at:
            await self.move(at)
        await self.context.add_init_script(script)
        self.faults, self.addresses = [], []
        await self._open_page(link)
        return self

    async def another_tab(self, link):
        other = copy.copy(self)
        await other._open_page(link)
        return other

    async def _open_page(self, link):
        self.page = page = await self.context.new_page()
        page.on(
            "pageerror",
            lambda error: _is_fault(error) and self.faults.append(f"{error} {error.stack}"),
        )
        page.on("console", lambda m: "Policy" in m.text and self.faults.append(m.text))
        page.on("request", lambda request: self.addresses.append(request.url))
        self._screen = None if self.is_firefox else await self.context.new_cdp_session(page)
        self.talk = self.button("Push to talk")
        await page.goto(link)

    def button(self, name):
        return self.page.get_by_role("button", name=name)

    async def tap(self, target):
        """A locator, or a button's whole name."""
        if isinstance(target, str):
            target = self.page.get_by_role("button", name=target, exact=True).first
        await (target.click() if self.is_firefox else target.tap())

    async def turn_to(self, page):
        await self.tap(self.page.locator(f"nav [data-page={page}]"))

    async def start(self, path="WebRTC"):
        await self.button_is("start")
        await self.tap(self.talk)
        await self.is_online(path)

    async def is_online(self, path="WebRTC"):
        await expect(self.page.locator("#network")).to_have_text("Online")
        await expect(self.page.locator("#about-voice")).to_contain_text(path)

    async def move(self, to):
        await self.context.set_geolocation({"latitude": to[0], "longitude": to[1], "accuracy": 5})

    async def touch(self, button):
        box = await button.bounding_box()
        points = [{"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}]
        await self._finger("touchStart", points)

    async def lift(self):
        await self._finger("touchEnd", [])

    async def shows(self, text):
        await expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()

    async def shows_no(self, text):
        await expect(self.page.get_by_text(text).locator("visible=true")).to_have_count(0)

    async def button_is(self, state):
        await expect(self.talk).to_have_attribute("data-state", state)

    async def photograph(self, name):
        if folder := os.environ.get("PHONE_SCREENSHOTS"):
            await self.page.screenshot(path=f"{folder}/{name}.png", animations="disabled")
            if self.is_firefox:  # For this, Playwright adds a style sheet that the policy refuses.
                self.faults[:] = [each for each in self.faults if "inline style" not in each]

    async def close(self):
        await self.context.close()
        assert not self.faults, self.faults

    async def _finger(self, kind, points):
        if self.is_firefox:  # It can be given no touches.
            for point in points:
                await self.page.mouse.move(**point)
            await (self.page.mouse.down() if points else self.page.mouse.up())
            return
        await self._screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
