"""/healthz: whether the server can do all of its work, and if not, why."""

import time

from aiohttp import web

from server_stub.media.supervisor import MediaSupervisor
from server_stub.network.listener import Listener
from server_stub.signalling.store_writer import StoreWriter
from server_stub.store.store import Store

MEDIA_SILENCE_S = 2.5
"""It is asked every second."""
STORE_SILENCE_S = 10.0


class Health:
    def __init__(
        self, listener: Listener, store: Store, store_writer: StoreWriter, engine: MediaSupervisor
    ) -> None:
        self._engine = engine
        self._listener, self._store, self._store_writer = listener, store, store_writer
        self._media_heard_s = time.monotonic()
        self.is_restored = True
        """False if a fault cut short the restoring of the running groups."""

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/healthz", self._answer)]

    def note_media(self) -> None:
        self._media_heard_s = time.monotonic()

    def problems(self) -> list[str]:
        """Anyone may read these, so they give no detail."""
        is_silent = time.monotonic() - self._media_heard_s > MEDIA_SILENCE_S
        checks = {
            "voice: its process does not answer": is_silent or not self._engine.is_running,
            "storage: nothing can be written": self._store_writer.problem,
            "storage: the database does not answer": self._store.waited_s() > STORE_SILENCE_S,
            "connections: new ones cannot be accepted": not self._listener.is_accepting,
            "groups: not all were restored": not self.is_restored,
        }
        return [text for text, fails in checks.items() if fails]

    async def _answer(self, request: web.Request) -> web.Response:
        problems = self.problems()
        return web.Response(
            text="\n".join(problems or ["ok"]) + "\n", status=503 if problems else 200
        )
