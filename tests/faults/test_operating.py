"""What an operator does to a running server, as docs/server.md tells it."""

import asyncio
import contextlib
import json
import re
import socket
import ssl
import sys
from pathlib import Path

import aiohttp
import psutil
from aiohttp import web

from mcclient.protocol.messages.base import PROTOCOL_VERSION
from server_stub.config.certificate import make_certificate
from server_stub.store.folder import ServerFolder
from tests.rig.admin import mcserver
from tests.rig.faults import are_back, is_heard, refused, texts
from tests.rig.system import LOOP, System, circle, eventually, free_port
from tests.rig.wire import https, metrics, wire

MANUAL = (Path(__file__).parents[2] / "docs/server.md").read_text("utf-8")


async def complaint_of_a_server_on(folder):
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "server_stub", "run", folder, "--exit-with-stdin"),
        stdin=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    (line,) = (await process.stderr.read()).decode().splitlines()
    assert await process.wait() == 1
    return line


async def test_a_second_server_on_the_same_folder_or_port_says_so(system, tmp_path):
    ann, bob = await system.connect("ann"), await system.connect("bob")
    call = await ann.start_call(participants=[bob.id])
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port := free_port()))
        same_folder, same_port, same_udp_port = await asyncio.gather(
            complaint_of_a_server_on(system.folder.path),
            complaint_of_a_server_on(
                ServerFolder.create(tmp_path / "a", "a", None, system.port).path
            ),
            complaint_of_a_server_on(ServerFolder.create(tmp_path / "b", "b", None, port).path),
        )
    assert "Another server is already running" in same_folder
    assert f"TCP port {system.port} is in use" in same_port
    assert f"UDP port {port} is in use" in same_udp_port
    await is_heard(call, bob)


async def test_a_busy_server_is_backed_up_stopped_and_replaced_by_its_backup(system, tmp_path):
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    call = await boss.start_call(criteria=circle(500))
    (tmp_path / "plan.txt").write_text("north stairs")
    await call.send_file(tmp_path / "plan.txt", "plan")
    backup = asyncio.create_task(
        asyncio.to_thread(mcserver, "backup", system.folder.path, tmp_path / "backup.zip")
    )
    while not backup.done():
        await call.send_text("meanwhile")
    await backup
    await call.send_text("too late for the backup")
    await call.request_floor()
    engines = psutil.Process(system.process.pid).children()

    assert system.stop() == 0
    assert not any(engine.is_running() for engine in engines) and "Stopped." in system.log()
    assert not (system.folder.path / "server.sqlite-wal").exists()

    await eventually(lambda: not boss.connected and not ann.connected)
    mcserver("restore", tmp_path / "backup.zip", tmp_path / "restored")
    system.folder = ServerFolder(tmp_path / "restored")
    await asyncio.to_thread(system.start)
    await are_back(boss, ann)
    await is_heard(call, ann)
    newcomer = await system.connect("newcomer", at=LOOP)
    theirs = newcomer.calls[call.group_id]
    await eventually(lambda: theirs.messages)
    assert (await theirs.messages[0].download(tmp_path / "in")).read_text() == "north stairs"
    assert "too late for the backup" not in texts(theirs)
    # Those who stayed have seen higher numbers than the restored server has given out.
    async with asyncio.timeout(20):
        await call.send_text("after the restore")
    for each in (theirs, ann.calls[call.group_id]):
        await eventually(lambda: texts(each)[-1] == "after the restore")  # noqa: B023


async def test_health_metrics_and_the_audit_log(system):
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    call = await boss.start_call(criteria=circle(500))
    await is_heard(call, ann)
    async with https(system) as stranger, https(system, "boss") as dispatcher:
        assert (await stranger.get("/healthz")).status == 200
        assert (await stranger.get("/metrics")).status == 401
        assert (await dispatcher.get("/metrics")).status == 401
    while (found := await metrics(system))["mc_packets_forwarded_total"] < 3:
        await asyncio.sleep(0.1)
    assert (found["mc_users"], found["mc_groups"], found["mc_storage_up"]) == (2, 1, 1)
    assert found['mc_participants{kind="call"}'] == 2 and found['mc_services{kind="alert"}'] == 0
    names = {name.partition("{")[0] for name in found} | {"mc_partner_up"}
    assert names == set(re.findall(r"`(mc_\w+)", MANUAL))

    await call.modify_criteria(circle(800))
    await call.modify_participants(remove=[ann.id])
    await boss.save_label("Quay", circle(50))
    await call.release()
    lines = mcserver("audit", system.folder.path, "--user", "boss", "--json").splitlines()
    entries = [json.loads(line) for line in lines]
    assert [(entry["action"], entry["subject"]) for entry in entries] == [
        ("start call", call.group_id),
        ("change criteria", call.group_id),
        ("change participants", call.group_id),
        ("edit label", "Quay"),
        ("end call", call.group_id),
    ]
    assert "800 m" in entries[1]["detail"] and entries[2]["detail"] == "removed ann"

    async with wire(system, "futurist", sign_in=False) as link:
        await link.send({"type": "greeting", "version": PROTOCOL_VERSION + 1})
        refusal = (await link.expect("goodbye"))["refusal"]
    assert refusal["reason"] == "protocol_version" and "Upgrade" in refusal["text"]


async def test_browsers_get_the_operators_certificate_and_profiles_still_work(tmp_path):
    settings = 'emergency_label = "Help"\n[tls]\ncertificate = "chain.pem"\nkey = "own.pem"'
    system = System(tmp_path, settings=settings, afresh=True)
    assert "does not exist" in await complaint_of_a_server_on(system.folder.path)
    certificate, key = make_certificate("authority.example", "radio.city.example")
    (system.folder.path / "chain.pem").write_bytes(certificate)
    (system.folder.path / "own.pem").write_bytes(key)
    system.start()
    try:
        for trusted, name in (("chain.pem", "radio.city.example"), ("certificate.pem", None)):
            context = ssl.create_default_context(cafile=system.folder.path / trusted)
            address = f"https://127.0.0.1:{system.port}/healthz"
            async with aiohttp.ClientSession() as browser:
                assert (await browser.get(address, ssl=context, server_hostname=name)).ok
        assert (await system.connect("ann")).connected
        assert "until a dispatcher saves the label “Help”" in system.log()
    finally:
        await system.close()


async def test_a_client_gives_up_on_a_newer_server_in_plain_words(tmp_path):
    system = System(tmp_path, afresh=True)

    async def welcome(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_json({"type": "welcome", "version": PROTOCOL_VERSION + 1})
        async for _ in socket:
            pass
        return socket

    app = web.Application()
    app.router.add_get("/signalling", welcome)
    runner = web.AppRunner(app)
    await runner.setup()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(system.folder.certificate_path, system.folder.key_path)
    await web.TCPSite(runner, "127.0.0.1", system.port, ssl_context=context).start()
    try:
        async with asyncio.timeout(20):
            refusal = await refused(system.connect("ann"))
        assert refusal.reason == "protocol_version" and "Upgrade this app" in refusal.text
    finally:
        await system.close()
        await runner.cleanup()


async def test_a_damaged_label_does_not_excuse_a_mistake_in_the_policy(tmp_path):
    system = System(tmp_path, settings='policy = { label = "Misspelt" }', afresh=True)
    with contextlib.closing(system.folder.connect()) as db:
        db.execute("UPDATE labels SET body = '' WHERE name = 'nearby'")
    assert "policy in server.toml cannot be used" in await complaint_of_a_server_on(
        system.folder.path
    )
