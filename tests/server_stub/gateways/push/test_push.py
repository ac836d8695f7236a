"""Web Push from a real server to a push service on loopback."""

import contextlib

import psutil
import pytest

import mcclient
from mcclient import events
from server_stub.admin.backup import make_backup, restore_backup
from server_stub.config.errors import SetupError
from server_stub.config.settings import Push
from server_stub.config.settings_file import parse_settings
from server_stub.gateways.push.addresses import allowing
from server_stub.store.subscriptions import SubscriptionStore
from tests.rig.faults import events_of
from tests.rig.system import System, eventually, pair
from tests.rig.wire import metrics
from tests.server_stub.gateways.phone import pages
from tests.server_stub.gateways.push.service import Inbox, PushService


@pytest.fixture
async def service(tmp_path):
    async with PushService(tmp_path) as service:
        yield service


@pytest.fixture
async def city(tmp_path, service):
    system = System(tmp_path, settings=service.settings)
    system.start()
    yield system
    await system.close()
    assert "Traceback" not in system.log(), system.log()


async def key_of(system):
    async with pages.http_for(system) as http, http.get("push") as response:
        return (await response.json())["key"]


async def ask(system, identity, subscription=None):
    """The status, and the text of any refusal."""
    headers = {"Authorization": f"Bearer {identity['token']}", "MC-User": identity["user"]}
    method = "PUT" if subscription else "DELETE"
    async with (
        pages.http_for(system) as http,
        http.request(method, "push", json=subscription, headers=headers) as response,
    ):
        return response.status, await response.text()


async def enrolled(system, name, inbox=None):
    async with pages.http_for(system) as http:
        identity = await pages.enrol(http, pages.link_for(system, name))
    assert inbox is None or await ask(system, identity, inbox.subscription) == (204, "")
    return identity


def stored(system):
    with contextlib.closing(system.folder.connect()) as database:
        return {each.endpoint for each in SubscriptionStore(database).all().values()}


def sender_of(system):
    children = psutil.Process(system.process.pid).children()
    return next((c for c in children if "server_stub.gateways.push.process" in c.cmdline()), None)


async def test_a_phone_is_woken_through_failures_and_after_a_restore(city, service, tmp_path):
    names = ["ann", "gone", "moved", "slow", "revoked", "quit"]
    inboxes = ann, gone, moved, slow, revoked, left = [service.inbox() for _ in names]
    phones = [await enrolled(city, *each) for each in zip(names, inboxes, strict=True)]
    ann.answers, gone.answers, moved.answers, slow.answers = [503], [410], [307], [None]
    pages.revoke(city, "revoked")
    assert await ask(city, phones[-1]) == (204, "")
    key, boss = await key_of(city), await city.connect("boss", dispatcher=True)
    told = events_of(boss, events.Notice)

    call = await boss.start_call(participants=names, name="Café <b>fire</b>")
    expected = {"format": 1, "kind": "call", "group": call.group_id, "by": "boss"}
    for inbox in (ann, ann, gone, moved, slow):
        assert (await inbox.next(key)).items() > (expected | {"name": "Café <b>fire</b>"}).items()
    await eventually(lambda: any("answers with status" in notice.text for notice in told))
    kept = {each.subscription["endpoint"] for each in (ann, moved, slow)}
    await eventually(lambda: stored(city) == kept)

    # What was under way when the sender died is sent by the next.
    sender_of(city).kill()
    assert (await slow.next(key))["group"] == call.group_id
    while (found := await metrics(city))['mc_pushes_total{outcome="accepted"}'] < 2:
        pass
    assert [found[f'mc_pushes_total{{outcome="{o}"}}'] for o in ("gone", "failed")] == [1, 1]
    assert all(each.posts.empty() for each in (revoked, left, service.redirected))

    await call.release()
    make_backup(city.folder, tmp_path / "backup.zip")
    await city.close()
    city.folder = restore_backup(tmp_path / "backup.zip", tmp_path / "restored")
    city.start()
    boss = await city.connect("boss")
    await boss.raise_alert(criteria={"user": city.id("ann")}, info="Secret words")
    while (content := await ann.next(key))["kind"] != "alert":
        pass
    assert "Secret" not in str(content)


async def test_a_partners_call_wakes_our_phones(city, service, tmp_path):
    county, inbox = System(tmp_path / "county", "county.example"), service.inbox()
    county.start()
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(county.close)
        city.add_user("ann", roles=("fire",))
        await enrolled(city, "ann", inbox)
        await pair(county, city)
        boss = await county.connect("boss", dispatcher=True)
        call = await boss.start_call(criteria={"role": "fire"})
        assert (await inbox.next(await key_of(city)))["group"] == call.group_id


async def test_only_a_phones_good_subscription_to_an_allowed_service_is_kept(city, service):
    phone, good = await enrolled(city, "ann"), service.inbox().subscription
    profile = mcclient.load_profile(city.profile_path("ann"))
    for identity, subscription, status, words in [
        (phone | {"token": "wrong"}, good, 401, "does not accept"),
        (phone | {"token": profile.token}, good, 403, "Only an enrolled phone"),
        (phone, good | {"endpoint": f"https://127.0.0.1:{city.port}/x"}, 403, "may not send"),
        (phone, good | {"endpoint": f"http://{service.host}/x"}, 403, "may not send"),
        (phone, good | {"keys": good["keys"] | {"p256dh": "B" * 87}}, 400, "not usable"),
        (phone, good | {"keys": good["keys"] | {"auth": "é"}}, 400, "no subscription"),
        (phone, good | {"endpoint": good["endpoint"] + "x" * 5000}, 413, ""),
        (phone, ["x"], 400, "no subscription"),
    ]:
        answer = await ask(city, identity, subscription)
        assert answer[0] == status and words in answer[1]
    assert not stored(city)
    for identity in (phone, await enrolled(city, "bob")):
        assert await ask(city, identity, good) == (204, "")
    pages.revoke(city, "ann")
    assert stored(city) == {good["endpoint"]}


async def test_it_is_off_unless_turned_on(tmp_path):
    system = System(tmp_path)
    system.start()
    try:
        subscription = Inbox(f"https://127.0.0.1:{system.port}/x").subscription
        _, text = await ask(system, await enrolled(system, "ann"), subscription)
        assert "sends no notifications" in text and await key_of(system) is None
        assert not sender_of(system) and not system.folder.push_key_path.exists()
    finally:
        await system.close()


@pytest.mark.parametrize(
    ("endpoint", "is_allowed"),
    [
        ("https://push.example/send/a:b?c=%2f", True),
        ("https://eu.wake.example:443/a", True),
        ("https://wake.example/a", False),
        ("https://awake.example/a", False),
        ("https://push.example:8443/a", False),
        ("https://push.example.other.example/a", False),
        ("https://push.example@other.example/a", False),
        ("https://other.example\\.wake.example/a", False),
        ("https://other.example#.wake.example/a", False),
        ("https://push.example/a\r\nb", False),
    ],
)
def test_which_addresses_are_allowed(endpoint, is_allowed):
    assert bool(allowing(endpoint, ["push.example", "*.wake.example"])) == is_allowed


def test_the_usual_services_are_the_browsers():
    for host in ("fcm.googleapis.com", "web.push.apple.com", "updates.push.services.mozilla.com"):
        assert allowing(f"https://{host}/a", Push().services)


@pytest.mark.parametrize(
    ("text", "message"), [("enabled = true", "needs a contact"), ('services = ["*"]', "Write HOST")]
)
def test_settings_that_cannot_work_are_refused(text, message):
    with pytest.raises(SetupError, match=message):
        parse_settings(f'system = "city.example"\n[push]\n{text}')
