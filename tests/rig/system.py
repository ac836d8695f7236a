"""A real server process in a temporary folder, and real clients of it."""

import asyncio
import contextlib
import json
import math
import os
import random
import select
import socket
import subprocess
import sys
import time

import numpy as np
from msgspec.structs import replace
from pyproj import Geod

import mcclient
from mcclient.protocol.profile import save_profile
from server_stub.admin.card_file import own_card
from server_stub.config import names
from server_stub.rules.directory.account import Account
from server_stub.rules.partners.terms import Partner, Terms
from server_stub.store.accounts import Accounts
from server_stub.store.folder import ServerFolder
from server_stub.store.partners import PartnerStore
from tests.rig.forked_server import ForkedServer

LOOP = (41.8819, -87.6278)
PATIENCE_S = 30
_EARTH = Geod(ellps="WGS84")


def north(metres, of=LOOP):
    lon, lat, _ = _EARTH.fwd(of[1], of[0], 0, metres)
    return lat, lon


def circle(radius_m, at=LOOP):
    return {"circle": {"lat": at[0], "lon": at[1], "radius_m": radius_m}}


def boundary(corners):
    """A wavy district of about 10 km radius around `LOOP`."""
    angles = np.arange(corners + 1) % corners * math.tau / corners
    reach = 0.1 + 0.005 * np.sin(angles * 200)
    ring = np.column_stack([LOOP[1] + reach * np.cos(angles), LOOP[0] + reach * np.sin(angles)])
    return {"area": {"type": "Polygon", "coordinates": [ring.round(6).tolist()]}}


def tone(seconds, hz=440):
    phase = 2 * math.pi * hz * np.arange(round(seconds * 48_000)) / 48_000
    return (8000 * np.sin(phase)).astype("<i2").tobytes()


async def eventually(condition, timeout_s=PATIENCE_S):
    """Returns the condition's value once it is true."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never became true"
        await asyncio.sleep(0.005)
    return value


def free_port():
    """For TCP and UDP, below the range that the system hands to outgoing connections."""
    # Each worker has ports of its own, since a port lies free until its server has started.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    for port in random.SystemRandom().sample(range(10_000 + worker, 32_000, workers), 100):
        tcp, udp = socket.socket(), socket.socket(type=socket.SOCK_DGRAM)
        with tcp, udp, contextlib.suppress(OSError):
            tcp.bind(("127.0.0.1", port))
            udp.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def _launch_afresh(arguments, log_path):
    command = [sys.executable, "-m", "server_stub", *arguments]
    with log_path.open("ab") as log:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log)


class System:
    def __init__(self, path, name="city.example", settings="", trace=False, *, afresh=False):
        self.path, self.name, self.port = path, name, free_port()
        ServerFolder.create(path / "server", name, port=self.port)
        if settings:
            head = f'format = 1\nsystem = "{name}"\nport = {self.port}\n'
            (path / "server/server.toml").write_text(head + settings, "utf-8")
        self.folder = ServerFolder(path / "server")
        self.trace = path / "trace.pcap" if trace else None
        self.process = None
        self._launch = _launch_afresh if afresh else ForkedServer
        self._clients = {}

    def start(self, *flags):
        arguments = ["run", self.folder.path, *flags, "--exit-with-stdin"]
        arguments += ["--trace", self.trace] if self.trace else []
        self.process = self._launch(list(map(str, arguments)), self.path / "server.log")
        assert select.select([self.process.stdout], [], [], 2 * PATIENCE_S)[0], self.log()
        assert self.process.stdout.readline().startswith(b"ready"), self.log()

    def stop(self):
        """Returns the exit status."""
        self.process.terminate()
        return self._reap()

    def kill(self):
        self.process.kill()
        self._reap()

    def log(self):
        return (self.path / "server.log").read_text("utf-8")

    def signalling(self):
        """Each has "direction" ("in" or "out"), "peer", "type" and "group_id"."""
        text = (self.path / "trace.pcap.jsonl").read_text("utf-8")
        return [json.loads(line) for line in text[: text.rfind("\n") + 1].splitlines()]

    def id(self, name):
        return names.user_id(name, self.name)

    def profile_path(self, name):
        return self.path / names.profile_file_name(self.id(name))

    def add_user(self, name, **fields):
        account = Account(self.id(name), **{"display_name": name} | fields)
        with contextlib.closing(self.folder.connect()) as connection:
            token = Accounts(connection).add(account)
        save_profile(self.folder.profile(account.id, token), self.profile_path(name), sync=False)
        return self.profile_path(name)

    async def connect(self, name, *, at=None, keys=None, options=None, **fields):
        """`keys` are end-to-end keys by preconfigured group."""
        if not self.profile_path(name).exists():
            self.add_user(name, **fields)
        profile = replace(mcclient.load_profile(self.profile_path(name)), keys=keys or {})
        stack = contextlib.AsyncExitStack()
        client = await stack.enter_async_context(mcclient.connect(profile, **options or {}))
        self._clients[client] = stack
        if at:
            await client.report_location(*at)
        return client

    async def sign_out(self, client):
        await self._clients.pop(client).aclose()

    def trust(self, other, **terms):
        with contextlib.closing(self.folder.connect()) as connection:
            PartnerStore(connection).save(Partner(own_card(other.folder), Terms(**terms)))

    async def sign_out_all(self):
        await asyncio.gather(*map(self.sign_out, tuple(self._clients)))

    async def close(self):
        await self.sign_out_all()
        if self.process and self.process.poll() is None:
            self.stop()

    def _reap(self):
        with self.process:
            try:
                return self.process.wait(PATIENCE_S)
            finally:
                self.process.kill()  # Leaving the block would wait for a hung server for ever.


async def pair(city, county, **terms):
    """Make the two partners. The terms are those that `county` sets for `city`."""
    marks = len(city.log()), len(county.log())
    city.trust(county)
    county.trust(city, **terms)
    await eventually(lambda: f"Partner {county.name}: Linked." in city.log()[marks[0] :])
    await eventually(lambda: f"Partner {city.name}: Linked." in county.log()[marks[1] :])
