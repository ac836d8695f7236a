"""The demo's servers, set up and run through `mcserver` as an administrator would."""

import contextlib
import random
import socket
import subprocess
import sys
import threading
from pathlib import Path

from mcclient.formats.errors import UserError
from ui.demo.fleet import SystemSpec

LOOPBACK = "127.0.0.1"
# Below the ports that systems hand out by themselves, which the units' sockets are about to take.
_PORTS = range(20_000, 32_000)
_STOP_S = 3.0


class ServerError(UserError):
    """The message is one line for the user."""


class Server:
    """Its methods block, and are meant for threads. `stop` interrupts the others."""

    def __init__(self, system_spec: SystemSpec, folder: Path, host: str = LOOPBACK) -> None:
        self._spec = system_spec
        self._host = host
        self._folder = folder / system_spec.system
        self._log = folder / f"{system_spec.system}.log"
        self.profiles = folder / f"{system_spec.system}-profiles"
        self._processes: list[subprocess.Popen[str]] = []
        self._lock = threading.Lock()
        self._is_stopped = False

    def create(self) -> None:
        place = ("--host", self._host, "--listen", self._host, "--port", _free_port(self._host))
        self._command("init", self._folder, "--system", self._spec.system, *place)

    def add_users(self) -> None:
        sheet = self._folder.with_name(f"{self._spec.system}.csv")
        sheet.write_text(self._spec.spreadsheet(guests=self._host != LOOPBACK), "utf-8")
        self._command("users", "import", self._folder, sheet, "--out", self.profiles)

    def write_card(self) -> None:
        self._card.write_text(self._command("partner", "card", self._folder), "utf-8")

    def trust(self, other: "Server") -> None:
        terms = ("--share-positions", "--least-width-m", 0, "--max-priority", 200)
        self._command("partner", "add", self._folder, other._card, *terms)

    def run(self) -> None:
        """Returns once it listens."""
        process = self._spawn("run", self._folder, "--exit-with-stdin")
        assert process.stdout
        if not any(line.startswith("ready") for line in process.stdout):
            raise self._failure()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            try:
                process.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    @property
    def _card(self) -> Path:
        return self._folder.with_name(f"{self._spec.system}.card")

    def _command(self, *words: object) -> str:
        process = self._spawn(*words)
        output, _ = process.communicate()
        if process.returncode:
            raise self._failure()
        return output

    def _spawn(self, *words: object) -> subprocess.Popen[str]:
        with self._lock:
            if self._is_stopped:
                raise ServerError("The demo is closing.")
            with self._log.open("ab") as log:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-X", "utf8", "-m", "server_stub", *map(str, words)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    encoding="utf-8",
                )
            self._processes.append(process)
        return process

    def _failure(self) -> ServerError:
        lines = self._log.read_text("utf-8", "replace").strip().splitlines() or ["it gave no cause"]
        cause = lines[-1].removeprefix("Error: ")
        return ServerError(f"The server of {self._spec.system} did not start: {cause}")


def _free_port(host: str) -> int:
    for port in random.sample(_PORTS, 50):
        with (
            contextlib.suppress(OSError),
            socket.socket() as tcp,
            socket.socket(type=socket.SOCK_DGRAM) as udp,
        ):
            tcp.bind((host, port))
            udp.bind((host, port))
            return port
    raise ServerError(f"No port can be opened at {host}.")
