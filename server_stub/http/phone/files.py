"""The page's own files: joined, compressed, and tagged so that a phone can keep them."""

import functools
import gzip
import hashlib
import json
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import NamedTuple

from aiohttp import web

from server_stub.http.phone.modules import join_modules

_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".webmanifest": "application/manifest+json",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
    "media-src blob:; connect-src 'self'; manifest-src 'self'; worker-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Permissions-Policy": "microphone=(self), geolocation=(self), camera=()",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}
_STYLE_SHEETS = ("theme.css", "page.css", "dock.css")
_PAGE, _SCRIPT, _WORKER = "index.html", "app.js", "service-worker.js"
_NOT_MODULES = ("worker.js", "worklet.js")


class _File(NamedTuple):
    plain: bytes
    packed: bytes
    tag: str


async def serve_file(request: web.Request) -> web.Response:
    name = request.match_info["name"] or _PAGE
    if (file := _files().get(name)) is None:
        raise web.HTTPNotFound
    headers = _HEADERS | {"ETag": file.tag, "Content-Type": _MEDIA_TYPES[PurePath(name).suffix]}
    if request.headers.get("If-None-Match") == file.tag:
        return web.Response(status=304, headers=headers)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        return web.Response(body=file.packed, headers=headers | {"Content-Encoding": "gzip"})
    return web.Response(body=file.plain, headers=headers)


@functools.cache
def _files() -> dict[str, _File]:
    bodies = dict(sorted(_read(resources.files("assets") / "phone", "")))
    modules = [n for n in bodies if n.endswith(".js") and not n.endswith(_NOT_MODULES)]
    bodies[_SCRIPT] = join_modules({n: bodies.pop(n).decode() for n in modules}, _SCRIPT).encode()
    bodies["page.css"] = b"".join(map(bodies.pop, _STYLE_SHEETS))
    # The worker changes with any file, and that is what makes a phone fetch the new ones.
    build = {
        "version": _digest(b"".join(bodies.values())),
        "files": ["./" if name == _PAGE else name for name in bodies if name != _WORKER],
    }
    bodies[_WORKER] = f"const BUILD = {json.dumps(build)};\n".encode() + bodies[_WORKER]
    return {
        name: _File(body, gzip.compress(body, mtime=0), f'W/"{_digest(body)}"')
        for name, body in bodies.items()
    }


def _read(folder: Traversable, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _read(entry, f"{prefix}{entry.name}/")
        elif PurePath(entry.name).suffix in _MEDIA_TYPES:
            yield prefix + entry.name, entry.read_bytes()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
