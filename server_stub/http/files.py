"""Uploading and downloading a group's files, and fetching recordings."""

import asyncio
import time
from typing import Annotated, Protocol

import msgspec
from aiohttp import web

from mcclient.protocol.e2ee.file_cipher import sealed_size_limit
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from mcclient.protocol.transport import FILE_CHUNK_BYTES, FILES_PATH, RECORDINGS_PATH
from server_stub.network.auth import Authenticator
from server_stub.rules.context import Context
from server_stub.store.files import FileStore, SharedFile
from server_stub.store.recordings import Recordings

_NAME = "{name:[0-9a-f]{32}}"
_PIECE_BYTES = 128 << 10
"""Small, so that signalling gets its turn between pieces."""
_CHUNK_TIMEOUT_S = 300.0


class PartnerFiles(Protocol):
    def visitor(self, request: web.Request) -> str | None:
        """The partner's user for whom their own server makes this request, if that is so."""

    async def pass_on(self, request: web.Request, user: str) -> web.StreamResponse:
        """Have the system that runs the group answer."""


class _Chunk(msgspec.Struct):
    group: str
    size: Annotated[int, msgspec.Meta(ge=0)]
    sha256: Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{64}\Z")]
    offset: Annotated[int, msgspec.Meta(ge=0)]


class FileRoutes:
    def __init__(
        self,
        context: Context,
        gate: Authenticator,
        files: FileStore,
        recordings: Recordings,
        partners: PartnerFiles,
    ) -> None:
        self._context = context
        self._gate = gate
        self._files = files
        self._recordings = recordings
        self._partners = partners
        self._writing: set[str] = set()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put(f"{FILES_PATH}/{_NAME}", self._transfer),
            web.get(f"{FILES_PATH}/{_NAME}", self._transfer, allow_head=False),
            web.get(f"{RECORDINGS_PATH}/{_NAME}", self._recording),
        ]

    async def _transfer(self, request: web.Request) -> web.StreamResponse:
        user = self._partners.visitor(request)
        if user is None:
            user = self._gate.authenticate(request).id
            if not self._context.directory.is_own(request.query.get("group", "")):
                return await self._partners.pass_on(request, user)
        if request.method == "PUT":
            return await self._upload(request, user)
        return await self._download(request, user)

    async def _upload(self, request: web.Request, user: str) -> web.Response:
        async with asyncio.timeout(_CHUNK_TIMEOUT_S):
            chunk = await read_chunk(request)
        # Only now, since the user may have left, or the file been dropped, during the wait.
        file, offset = self._file_for(request, user)
        if file.id in self._writing:
            raise Refused("busy", "An earlier piece of this file is still being written.")
        received = self._files.received_bytes(file.id)
        if file.complete:
            return web.json_response({"offset": file.size})
        # With all of it here and unchecked, the server stopped just short of the end.
        if received < file.size and offset != received:
            return web.json_response({"offset": received}, status=409)
        if offset + len(chunk) > file.size:
            raise Refused("too_large", "The file is longer than was announced.")
        self._writing.add(file.id)
        try:
            if await asyncio.to_thread(self._files.write, file, chunk[: file.size - received]):
                self._files.finish(file.id)
        finally:
            self._writing.remove(file.id)
        return web.json_response({"offset": self._files.received_bytes(file.id)})

    def _file_for(self, request: web.Request, user: str) -> tuple[SharedFile, int]:
        try:
            chunk = msgspec.convert(dict(request.query), _Chunk, strict=False)
        except msgspec.ValidationError as error:
            raise Refused("bad_request", f"The upload's address is wrong: {error}") from None
        if chunk.group not in self._context.groups or self._since(chunk.group, user) is None:
            raise Refused("not_a_participant", "That group has ended, or you are not in it.")
        limit_mb = self._context.settings.limits.file_mb
        if chunk.size > sealed_size_limit(round(limit_mb * 1e6)):
            raise Refused("too_large", f"The limit for a file is {limit_mb:g} MB.")
        name = request.match_info["name"]
        new = SharedFile(name, chunk.group, user, chunk.size, chunk.sha256, time.time())
        file = self._files.get(name)
        if file is None:
            self._files.begin(new)
        elif file[:5] != new[:5]:
            raise Refused("not_authorised", "That name belongs to another file.")
        return file or new, chunk.offset

    async def _download(self, request: web.Request, user: str) -> web.StreamResponse:
        file = self._files.get(request.match_info["name"])
        if file is None or not self._may_read(user, file):
            raise Refused("no_such_file", "That file is gone, or you are no longer in its group.")
        try:
            start = request.http_range.start or 0
        except ValueError:
            start = -1
        if start < 0 or (start and start >= file.size):
            return web.Response(status=416)
        try:
            source = self._files.path(file.id).open("rb")
        except OSError:
            raise Refused("no_such_file", "That file is missing from the server.") from None
        response = web.StreamResponse(status=206 if start else 200)
        response.content_type = "application/octet-stream"
        response.content_length = file.size - start
        if start:
            response.headers["Content-Range"] = f"bytes {start}-{file.size - 1}/{file.size}"
        with source:
            source.seek(start)
            await response.prepare(request)
            while piece := await asyncio.to_thread(source.read, _PIECE_BYTES):
                if file.group_id in self._context.groups and not self._may_read(user, file):
                    response.force_close()
                    break
                await response.write(piece)
        return response

    async def _recording(self, request: web.Request) -> web.FileResponse:
        if Right.MONITOR not in self._gate.authenticate(request).rights:
            raise Refused("not_authorised", "Hearing recordings needs the right “monitor”.")
        path = await self._recordings.find(request.match_info["name"])
        if path is None:
            raise Refused("no_such_file", "That recording is no longer kept.")
        return web.FileResponse(path, headers={"Content-Type": "audio/ogg"})

    def _may_read(self, user: str, file: SharedFile) -> bool:
        since = self._since(file.group_id, user)
        return since is not None and (file.message_number or 0) > since

    def _since(self, group_id: str, user: str) -> int | None:
        if group := self._context.groups.get(group_id):
            return group.record.conversation.since.get(user)
        return self._context.archive.entitled_since(group_id, user)


async def read_chunk(request: web.Request) -> bytes:
    if request.content_length is None or request.content_length > FILE_CHUNK_BYTES:
        raise Refused("too_large", f"A file goes up in pieces of at most {FILE_CHUNK_BYTES} bytes.")
    size = request.content_length
    return await request.content.readexactly(size) if size else b""
