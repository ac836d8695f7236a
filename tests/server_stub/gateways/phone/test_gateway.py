"""The gateway, as a page without WebRTC sees it."""

import asyncio
import contextlib
import secrets
import socket
import time

import psutil

from mcclient import FloorState
from mcclient.audio import opus
from tests.rig.admin import mcserver
from tests.rig.system import eventually, tone
from tests.server_stub.gateways.phone.pages import Page, enrol, gateway_of, http_for, link_for


async def test_the_page_and_its_links_need_no_gateway(system):
    async with http_for(system) as http:
        async with http.get("/phone") as page:
            assert page.url.path == "/phone/" and "Push to talk" in await page.text()
            policy = page.headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy and "unsafe" not in policy
        for name in ("missing.js", "..%2F__init__.py"):
            assert (await http.get(name)).status == 404

        link = link_for(system, "Engine 4")
        identity = await enrol(http, link)
        assert (identity["user"], identity["name"]) == (system.id("Engine 4"), "Engine 4")
        for bad in (link, link_for(system, "Engine 4", lifetime_s=-1), "#"):
            assert "used, or it has expired" in (await enrol(http, bad))["text"]
        for body in (b"\xff", b"[]", b'{"code": 1}'):
            assert (await http.post("enrol", data=body)).status == 400
        assert (await http.post("say", json=["{}"], headers={"MC-Stream": "x"})).status == 401

        for hello, reason in (
            (identity | {"token": "wrong"}, "not_authenticated"),
            (identity | {"version": 2}, "page_version"),
            (identity | {"user": 4}, "bad_request"),
        ):
            page = await Page.open(http, hello, wait=False)
            await page.next("goodbye", reason=reason)
            await page.reading
    assert gateway_of(system) is None


async def test_an_enrolment_that_cannot_be_audited_leaves_the_link_good(system):
    link = link_for(system, "Engine 4")
    async with http_for(system) as http:
        with contextlib.closing(system.folder.connect()) as db:
            db.execute(
                "CREATE TRIGGER broken BEFORE INSERT ON audit BEGIN SELECT RAISE(FAIL, 'no'); END"
            )
            assert "The phone was not added" in (await enrol(http, link))["text"]
            db.execute("DROP TRIGGER broken")
        assert (await enrol(http, link))["user"] == system.id("Engine 4")
    assert mcserver("audit", system.folder.path).count("enrol phone") == 1


async def test_phones_that_call_an_alert_at_once_all_get_its_call(system):
    victim = await system.connect("victim")
    async with http_for(system) as http:
        pages = [await Page.open(http, await enrol(http, link_for(system, n))) for n in "abc"]
        alert = await victim.raise_alert(criteria={"organisation": "*"})
        await eventually(lambda: all(page.view["alerts"] for page in pages))
        results = await asyncio.gather(
            *(page.request("act", verb="call", group=alert.group_id) for page in pages)
        )
        assert [result.get("problem") for result in results] == [None] * 3
        await eventually(lambda: all(page.view["calls"] for page in pages))


async def test_a_page_shows_the_radio_models_target_stages_and_unread(system):
    dispatch = await system.connect("dispatch", dispatcher=True)
    async with http_for(system) as http:
        page = await Page.open(http, await enrol(http, link_for(system, "Engine 4")))
        await page.request("raise")
        await eventually(lambda: [each["stage"] for each in page.view["alerts"]] == ["sent"])
        (alert,) = await eventually(lambda: list(dispatch.alerts.values()))
        await alert.acknowledge()
        await eventually(lambda: page.view["alerts"][0]["stage"] == "acknowledged")

        routine = await dispatch.start_call(participants=["engine-4"])
        await eventually(lambda: page.view["calls"])
        await page.request("act", verb="select", group=routine.group_id)
        await page.request("act", verb="read", group=routine.group_id)  # The view has come by then.
        assert page.view["target"] == {"call": None, "name": "Everyone alerted"}
        await alert.cancel()
        await eventually(lambda: page.view["target"]["call"] == routine.group_id)

        await routine.send_text("Where are you?")
        await page.request("say", text="Here", group=routine.group_id)
        await page.next("message", text="Where are you?", unread=True)
        await page.next("message", text="Here", unread=False)


async def test_a_page_is_told_whose_emergency_is_over_once_none_is_live(system):
    ann, bob = await system.connect("ann"), await system.connect("bob")
    async with http_for(system) as http:
        page = await Page.open(http, await enrol(http, link_for(system, "Engine 4")))
        everyone = {"organisation": "*"}
        alerts = [await each.raise_alert(criteria=everyone) for each in (ann, bob)]
        await page.next("notice", key="over", text="")
        for alert in alerts:
            await alert.cancel()
        assert (await page.next("notice", key="over"))["text"] == (
            "Alert from ann: the emergency is over, says ann. "
            "Alert from bob: the emergency is over, says bob."
        )
        await page.request("raise")
        await page.next("notice", key="over", text="")


async def test_the_page_can_be_turned_off(make_system):
    async with http_for(make_system("[phone]\nenabled = false")) as http:
        for response in (await http.get(""), await http.post("enrol", json={"code": "x"})):
            assert response.status == 404 and "turned the phone page off" in await response.text()


async def test_the_server_holds_the_floor_whatever_a_page_sends(system):
    unasked, queued, granted = (opus.encode_all(tone(0.1, hz)) for hz in (300, 500, 700))
    key = {"default": (secrets.token_bytes(32),)}
    dispatch, heard = await system.connect("dispatch", dispatcher=True, keys=key), []
    dispatch.tap_voice(lambda packet: heard.append(packet.opus))

    async def say(packets):
        for packet in packets:
            await page.socket.send_bytes(packet)
        await page.send("ping")
        await page.next("pong")

    async with http_for(system) as http:
        page = await Page.open(http, await enrol(http, link_for(system, "Engine 4")))
        await page.send("path", via="socket")
        for frame in ("", "[", '{"type": "press"}', '{"type": "other"}'):
            await page.socket.send_str(frame)
            assert "cannot read" in (await page.next("result"))["problem"]
        assert "not a position" in (await page.request("position", lat=91, lon=0))["problem"]

        sealed = await dispatch.start_call(participants=["engine-4"], name="Tactical")
        told = await page.next("notice", key=sealed.group_id)
        assert "“Tactical” is encrypted end to end, so a phone cannot join" in told["text"]
        await page.send("press", number=1, call=sealed.group_id)
        await page.press_is(1, "denied")
        await page.send("release")
        await sealed.release()

        call = await dispatch.start_call(participants=["engine-4"], encrypted=False)
        await eventually(lambda: page.view["calls"])
        await say(unasked)
        theirs = call.press()
        theirs.feed_opus(unasked * 100)
        await eventually(lambda: len(page.speech) >= len(unasked))
        assert page.speech[: len(unasked)] == unasked
        await page.send("press", number=2, call=call.group_id)
        await say(queued)
        assert (await page.press_is(2, "queued"))["position"] == 1
        await say(queued)
        theirs.cancel()
        await page.press_is(2, "granted")
        await say([*granted, b"", b"\xff" * 2000])
        await page.send("release")
        await page.press_is(2, "over")
        await eventually(lambda: call.floor is FloorState.IDLE)
        assert heard == granted

        await page.send("press", number=3, call=call.group_id)
        await page.press_is(3, "granted")
        await call.request_floor(priority=255)
        assert "higher priority" in (await page.press_is(3, "cut_off"))["text"]
        presses = [each["press"] for each in page.told if each.get("press")]
        assert "over" not in [press["state"] for press in presses if press["number"] == 3]

        # With no call, two quick presses make one, and what was said before its start is kept.
        await call.release()
        await eventually(lambda: page.view["left"])
        heard.clear()
        for number, packets in ((4, queued), (5, granted)):
            await page.send("press", number=number)
            for packet in packets:
                await page.socket.send_bytes(packet)
            await page.send("release")
        await page.press_is(5, "over")
        await eventually(lambda: len(heard) == len(queued + granted))
        assert heard == queued + granted
        await page.send("press", number=6)
        await page.press_is(6, "granted")
        assert len(dispatch.calls) == 1


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


async def test_a_phone_keeps_its_place_and_the_gateway_follows_the_server(make_system):
    address = "::1" if has_ipv6() else "127.0.0.2"
    system = make_system(f'host = "{address}"\nlisten = "{address}"')
    dispatch = await system.connect("dispatch", dispatcher=True)
    await dispatch.watch_units()
    async with http_for(system) as http:
        identity = await enrol(http, link_for(system, "Engine 4"))
        page, user = await Page.open(http, identity), identity["user"]
        call = await dispatch.start_call(participants=[user])
        await page.request("raise")
        await page.socket.close()
        await eventually(lambda: user in dispatch.offline_units)

        page = await Page.open(http, identity)
        await page.request("raise")
        assert len(page.view["alerts"]) == len(dispatch.alerts) == 1
        first = gateway_of(system)
        first.kill()
        await asyncio.wait_for(page.reading, 30)

        page = await Page.open(http, identity)
        await eventually(lambda: [each["id"] for each in page.view["calls"]] == [call.group_id])
        other_tab = await Page.open(http, identity)
        await page.next("goodbye", reason="replaced")
        await other_tab.send("quit")
        await eventually(lambda: user not in dispatch.units)

        second = gateway_of(system)
        assert second != first
        system.kill()
    await eventually(lambda: has_ended(second))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


async def test_a_phone_that_regains_coverage_does_not_oust_the_spare(system):
    async with http_for(system) as http:
        identity = await enrol(http, link_for(system, "Engine 4"))
        started_s = time.monotonic()

        def open_page(**options):
            sign_in = {"id": "the page", "age_s": time.monotonic() - started_s}
            return Page.open(http, identity | {"sign_in": sign_in}, **options)

        for _ in range(2):  # Coming back is allowed while there is nobody else.
            await (await open_page()).socket.close()
        spare = await system.connect("Engine 4")
        await (await open_page(wait=False)).next("goodbye", reason="replaced")
        await spare.set_status("still here")


async def test_the_cookie_stands_for_the_token_only_from_the_page(system):
    async with http_for(system) as http:
        code = link_for(system, "Engine 4").partition("#")[2]
        (cookie,) = (await http.post("enrol", json={"code": code})).cookies.values()
        assert cookie["httponly"] and cookie["secure"] and cookie["samesite"] == "Strict"
        http.cookie_jar.clear()
        sent = {"Cookie": f"{cookie.key}={cookie.value}"}
        known = await (await http.post("identity", json={}, headers=sent)).json()
        assert known == {"user": system.id("Engine 4"), "name": "Engine 4"}
        for headers, body in (
            ({}, {}),
            (sent | {"Origin": "https://127.0.0.1:1"}, {}),
            (sent | {"Sec-Fetch-Site": "same-site"}, {}),
            (sent, {"user": system.id("Medic 2")}),
        ):
            http.cookie_jar.clear()
            assert (await http.post("identity", json=body, headers=headers)).status == 401
        file = f"files/{'0' * 32}?group={system.id('none')}"
        assert (await http.get(file, headers=sent)).status == 404
        assert (await http.get(f"/{file}", headers=sent)).status == 401


async def test_what_a_page_sends_again_is_not_doubled(system):
    dispatch = await system.connect("dispatch", dispatcher=True)
    async with http_for(system) as http:
        identity = await enrol(http, link_for(system, "Engine 4"))
        hello = identity | {"sign_in": {"id": "a", "age_s": 0}, "kept": {"status": "busy"}}
        page = await Page.open(http, hello)
        call = await dispatch.start_call(participants=["engine-4"])
        await eventually(lambda: page.view["calls"])
        assert page.view["status"] == "busy"
        message = {"id": "1" * 32, "group": call.group_id, "text": "Once"}
        alert = {"group": system.id("adhoc-" + "2" * 16), "token": "2" * 32}
        await page.request("post", **message)
        await page.request("raise", **alert)
        await (await eventually(lambda: dispatch.alerts.get(alert["group"]))).cancel()
        assert "cannot read" in (await page.request("post", **message | {"id": "x"}))["problem"]

        again = await Page.open(http, hello)
        assert "problem" not in await again.request("post", **message)
        assert "problem" not in await again.request("raise", **alert)
        await eventually(lambda: not again.view["alerts"])
        await call.send_text("Next")
        assert [each.text for each in call.messages] == ["Once", "Next"] and not dispatch.alerts


async def test_the_stream_pushes_each_line_out_with_a_filler(system):
    async with http_for(system) as http:
        hello = await enrol(http, link_for(system, "Engine 4")) | {"version": 1}
        async with http.post("stream", json=hello) as stream, asyncio.timeout(30):
            while b'"online":true' not in await stream.content.readline():
                pass
            while await stream.content.readline() != b'{"type":"filler"}\n':
                pass
