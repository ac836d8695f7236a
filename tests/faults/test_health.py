"""/healthz and the word "ready" tell the truth."""

import asyncio
import contextlib
import socket
import threading
from unittest.mock import Mock

import psutil

from server_stub.http import health
from server_stub.rules.assembly import Rules
from server_stub.server import BrowserCertificate, Server
from server_stub.store.store import Store
from tests.rig.faults import linux_only, refused
from tests.rig.system import PATIENCE_S, System, circle
from tests.rig.wire import https


async def reports(http, status, words):
    async with asyncio.timeout(PATIENCE_S):
        while True:
            response = await http.get("/healthz")
            if (await response.text()).startswith(words) and response.status == status:
                return
            await asyncio.sleep(0.05)


@linux_only
async def test_it_fails_while_voice_storage_or_the_port_does(system):
    boss = await system.connect("boss", dispatcher=True)
    server = psutil.Process(system.process.pid)
    async with https(system) as http:
        await reports(http, 200, "ok\n")
        (voice,) = server.children()
        voice.suspend()
        await reports(http, 503, "voice:")
        with contextlib.suppress(psutil.NoSuchProcess):
            voice.kill()
        await reports(http, 200, "ok\n")

        room = server.rlimit(psutil.RLIMIT_FSIZE)
        server.rlimit(psutil.RLIMIT_FSIZE, (1024, room[1]))
        await boss.start_call(criteria=circle(50))
        assert (await refused(boss.save_label("Quay", circle(50)))).reason == "storage"
        await reports(http, 503, "storage: nothing can be written")
        server.rlimit(psutil.RLIMIT_FSIZE, room)
        await reports(http, 200, "ok\n")

        files = server.rlimit(psutil.RLIMIT_NOFILE)
        server.rlimit(psutil.RLIMIT_NOFILE, (3, files[1]))
        with socket.create_connection(("127.0.0.1", system.port)):
            await reports(http, 503, "connections:")
            server.rlimit(psutil.RLIMIT_NOFILE, files)
            await reports(http, 200, "ok\n")


async def test_it_fails_while_the_database_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "STORE_SILENCE_S", 0.1)
    monkeypatch.setattr(health, "MEDIA_SILENCE_S", PATIENCE_S)
    with contextlib.closing(Store(System(tmp_path).folder)) as store:
        checks, disk = health.Health(Mock(), store, Mock(problem=None), Mock()), threading.Event()
        store._worker.submit(disk.wait, PATIENCE_S)
        await store.refresh()
        assert checks.problems() == ["storage: the database does not answer"]
        disk.set()
        async with asyncio.timeout(PATIENCE_S):
            while checks.problems():
                await store.refresh()


async def test_a_server_that_failed_to_restore_is_not_ready(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Rules, "restore", Mock(side_effect=KeyError))
    monkeypatch.setattr("gc.set_threshold", Mock())  # The server shares this process.
    system = System(tmp_path)
    async with contextlib.AsyncExitStack() as closing, https(system) as http:
        await Server(system.folder, BrowserCertificate(system.folder), None, closing).start()
        assert capsys.readouterr().out.startswith("not ready")
        await reports(http, 503, "groups:")
