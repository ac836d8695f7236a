"""The window's end of its link to the backend process."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Self

import msgspec

from ui.demo import backend_messages

_EXIT_S = 15.0


class BackendLink:
    """Starts the backend at once. Leaving the `with` block waits until nothing is left of it."""

    def __init__(self, host: str) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="mcclient-demo-"))
        # In a session of its own, it outlives whatever ends this process group, and clears up.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ui.demo.backend", str(self.folder), host],
            # Every certificate there is pinned, and loading the public authorities' takes a while.
            env=os.environ | {"SSL_CERT_FILE": os.devnull},
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def send(self, message: backend_messages.ToBackend) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # `listen` reports that it has gone.
            self._process.stdin.write(backend_messages.encode(message))

    async def listen(self) -> AsyncIterator[backend_messages.FromBackend]:
        """Through a thread, since Qt's loop cannot watch a pipe on Windows."""
        loop = asyncio.get_running_loop()
        lines: asyncio.Queue[bytes] = asyncio.Queue()

        def read() -> None:
            assert self._process.stdout
            with contextlib.suppress(RuntimeError), self._process.stdout as pipe:
                for line in pipe:
                    loop.call_soon_threadsafe(lines.put_nowait, line)
                loop.call_soon_threadsafe(lines.put_nowait, b"")

        threading.Thread(target=read, daemon=True).start()
        while line := await lines.get():
            yield msgspec.json.decode(line, type=backend_messages.FromBackend)
        yield backend_messages.Failed(
            "The process that runs the demo's servers and units has stopped."
        )
