"""Debian's pebble, a test ACME authority, with a name server of its own. All is on loopback."""

import contextlib
import json
import os
import shutil
import socket
import ssl
import subprocess
import time
import urllib.request

import pytest

from server_stub.config.certificate import make_certificate
from tests.rig.system import PATIENCE_S, free_port

_DIRECT = urllib.request.ProxyHandler({})


class Pebble:
    def __init__(self, path, life_s=90 * 86_400):
        if not shutil.which("pebble"):
            pytest.skip("pebble is not installed")
        self.path, self._life_s = path, life_s
        self.port, self.http_port, self._admin, self._dns, self.dns_admin = (
            free_port() for _ in range(5)
        )
        certificate, key = make_certificate("pebble.example", "127.0.0.1")
        (path / "pebble.pem").write_bytes(certificate)
        (path / "pebble.key").write_bytes(key)
        self.settings = (
            f'[acme]\ndirectory = "https://127.0.0.1:{self.port}/dir"\nagree_to_terms = true\n'
            f"http_port = {self.http_port}\nca_file = '{path / 'pebble.pem'}'\n"
        )

    @contextlib.contextmanager
    def running(self):
        settings = {
            "listenAddress": f"127.0.0.1:{self.port}",
            "managementListenAddress": f"127.0.0.1:{self._admin}",
            "certificate": "pebble.pem",
            "privateKey": "pebble.key",
            "httpPort": self.http_port,
            "certificateValidityPeriod": self._life_s,
        }
        (self.path / "pebble.json").write_text(json.dumps({"pebble": settings}))
        dns = f"127.0.0.1:{self._dns}"
        names = ["pebble-challtestsrv", f"-dns01={dns}", f"-management=127.0.0.1:{self.dns_admin}"]
        names += ["-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6="]
        authority = ["pebble", "-config=pebble.json", f"-dnsserver={dns}"]
        environment = {"PATH": os.environ["PATH"], "PEBBLE_VA_NOSLEEP": "1"}
        environment |= {"PEBBLE_WFE_NONCEREJECT": "0", "PEBBLE_AUTHZREUSE": "0"}
        with contextlib.ExitStack() as stack:
            log = stack.enter_context((self.path / "pebble.log").open("w"))
            for command in (names, authority):
                process = subprocess.Popen(
                    command, cwd=self.path, env=environment, stdout=log, stderr=log
                )
                stack.enter_context(process)
                stack.callback(process.kill)
            for port in (self.port, self._admin, self.dns_admin):
                _wait_for(port)
            yield self

    def log(self):
        return (self.path / "pebble.log").read_text()

    def root(self):
        context = ssl.create_default_context(cafile=self.path / "pebble.pem")
        opener = urllib.request.build_opener(_DIRECT, urllib.request.HTTPSHandler(context=context))
        with opener.open(f"https://127.0.0.1:{self._admin}/roots/0") as response:
            return response.read().decode()


def _wait_for(port):
    deadline_s = time.monotonic() + PATIENCE_S
    while True:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
