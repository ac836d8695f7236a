"""Being woken, in Chromium on a screen of its own. test_push_in_browser.py runs it in a namespace.

Chromium subscribes only at Google's service. So the page is given a subscription at ours, and what
arrives there is handed to the service worker as Chromium's own push client would.
"""

import asyncio
import json
import subprocess

from playwright.async_api import async_playwright, expect

from tests.rig.qt import private_display
from tests.rig.system import PATIENCE_S, System, eventually
from tests.server_stub.gateways.phone import browser, namespace, pages
from tests.server_stub.gateways.push.service import PushService
from tests.server_stub.gateways.push.test_push import key_of, stored

SCREEN = 800, 800
_SUBSCRIBING = """
const made = (key) => ({
  options: { applicationServerKey: new Uint8Array(JSON.parse(key)).buffer },
  toJSON: () => (SUBSCRIPTION),
  unsubscribe: async () => !localStorage.removeItem("test-key"),
});
PushManager.prototype.getSubscription = async () =>
  localStorage["test-key"] ? made(localStorage["test-key"]) : null;
PushManager.prototype.subscribe = async ({ applicationServerKey }) =>
  made((localStorage["test-key"] = JSON.stringify([...applicationServerKey])));
"""


def install_authority(home, authority):
    (store := home / ".pki/nssdb").mkdir(parents=True)
    for action in (["-N", "--empty-password"], ["-A", "-n", "city", "-t", "C,,", "-i", authority]):
        subprocess.run(["certutil", "-d", f"sql:{store}", *action], check=True)


async def test_a_push_shows_a_notification_that_opens_the_page(tmp_path):
    assert namespace.is_inside()
    async with PushService(tmp_path) as service, async_playwright() as playwright:
        settings = f"{browser.SETTINGS}[tls]\nown_authority = true\n{service.settings}"
        city, inbox = System(tmp_path, settings=settings), service.inbox()
        city.start()
        await eventually(lambda: "a new certificate" in city.log())
        home = city.folder.certificates_path / namespace.ADDRESS
        install_authority(tmp_path, home / "authority.crt")
        with private_display(*SCREEN) as environment:
            context = await playwright.chromium.launch_persistent_context(
                tmp_path / "profile",
                executable_path=browser.CHROMIUM,
                headless=False,
                env=environment | {"HOME": str(tmp_path)},
                permissions=["notifications"],
                viewport={"width": 390, "height": 660},
            )
            async with context:
                await be_woken(city, inbox, context, environment)
        await city.close()


async def be_woken(city, inbox, context, environment):
    script = _SUBSCRIBING.replace("SUBSCRIPTION", json.dumps(inbox.subscription))
    await context.add_init_script(script)
    tools, registrations = await context.new_cdp_session(context.pages[0]), []
    tools.on(
        "ServiceWorker.workerRegistrationUpdated",
        lambda event: registrations.extend(event["registrations"]),
    )
    await tools.send("ServiceWorker.enable")
    page = await context.new_page()
    await page.goto(link := pages.link_for(city, "ann"))
    home = link.partition("#")[0]
    await page.get_by_role("button", name="Push to talk").click()
    await expect(page.locator("#woken")).to_contain_text("Yes, by a notification")
    await page.get_by_role("button", name="This phone", exact=True).click()
    for turn, subscriptions in (("off", 0), ("on", 1)):
        await page.get_by_role("button", name=f"Turn notifications {turn}").click()
        await eventually(lambda count=subscriptions: len(stored(city)) == count)
    await page.close()

    bob = await city.connect("bob", display_name="Bob <b>")
    await bob.raise_alert(criteria={"user": city.id("ann")})
    content = await inbox.next(await key_of(city))
    push = {"origin": home.removesuffix("/phone/"), "data": json.dumps(content)}
    push["registrationId"] = registrations[0]["registrationId"]
    worker = context.service_workers[-1]
    await worker.evaluate(
        "addEventListener('notificationclick', (e) => { self.tapped = e.notification.title }); 0"
    )
    await tools.send("ServiceWorker.deliverPushMessage", push)

    # Chromium draws it in a corner of the screen, a moment later.
    async with asyncio.timeout(PATIENCE_S):
        while len(context.pages) < 2:
            tap = ["xdotool", "mousemove", str(SCREEN[0] - 200), str(SCREEN[1] - 55), "click", "1"]
            subprocess.run(tap, env=environment, check=True)
            await asyncio.sleep(0.5)
    page = context.pages[1]
    await expect(page).to_have_url(home)
    assert await worker.evaluate("self.tapped") == "Emergency alert from Bob <b>"
    await expect(page.get_by_role("button", name="Acknowledge")).to_be_visible()

    await page.get_by_role("button", name="This phone", exact=True).click()
    await expect(page.locator("#woken")).to_contain_text("Yes, by a notification")
    await page.get_by_role("button", name="Go off the air").click()
    await eventually(lambda: not stored(city))
