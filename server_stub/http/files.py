"""Uploading and downloading a group's files, and fetching recordings."""

import asyncio
import time
from typing import Annotated

import msgspec
from aiohttp import web

from mcclient.criteria.identifiers import system_of
from mcclient.protocol.e2ee.file_cipher import sealed_size_limit
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from mcclient.protocol.transport import FILE_CHUNK_BYTES, FILES_PATH, RECORDINGS_PATH
from server_stub.http.partner_files import FileProxy
from server_stub.network.auth import Authenticator
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.store.files import SharedFile, append_chunk, received_bytes
from server_stub.store.folder import ServerFolder
from server_stub.store.recordings import Recordings
from server_stub.store.store import Store

_NAME = "{name:[0-9a-f]{32}}"
_PIECE_BYTES = 128 << 10
"""Small, so that signalling gets its turn between pieces."""
_CHUNK_TIMEOUT_S = 300.0


class _Chunk(msgspec.Struct):
    group: str
    size: Annotated[int, msgspec.Meta(ge=0)]
    sha256: Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{64}\Z")]
    offset: Annotated[int, msgspec.Meta(ge=0)]


class FileRoutes:
    def __init__(
        self,
        folder: ServerFolder,
        groups: GroupRegistry,
        authenticator: Authenticator,
        store: Store,
        recordings: Recordings,
        partners: FileProxy,
    ) -> None:
        self._settings, self._folder = folder.settings, folder.files_path
        self._groups, self._authenticator, self._store = groups, authenticator, store
        self._recordings = recordings
        self._partners = partners
        self._writing: set[str] = set()

    def routes(self) -> list[web.RouteDef]:
        # A phone's cookie is sent only under its page's path.
        paths = [FILES_PATH, *[f"/phone{FILES_PATH}"] * self._settings.phone.enabled]
        return [
            *(web.put(f"{path}/{_NAME}", self._transfer) for path in paths),
            *(web.get(f"{path}/{_NAME}", self._transfer, allow_head=False) for path in paths),
            web.get(f"{RECORDINGS_PATH}/{_NAME}", self._recording),
        ]

    async def _transfer(self, request: web.Request) -> web.StreamResponse:
        user = self._partners.remote_user(request)
        if user is None:
            user = (await self._authenticator.authenticate(request)).id
            if system_of(request.query.get("group", "")) != self._settings.system:
                body = await _read_chunk(request) if request.method == "PUT" else None
                return await self._partners.pass_on(request, user, body)
        if request.method == "PUT":
            return await self._upload(request, user)
        return await self._download(request, user)

    async def _upload(self, request: web.Request, user: str) -> web.Response:
        async with asyncio.timeout(_CHUNK_TIMEOUT_S):
            chunk = await _read_chunk(request)
        # Only now, since the user may have left, or the file been dropped, during the wait.
        file, offset = await self._file_for(request, user)
        if file.id in self._writing:
            raise Refused("busy", "An earlier piece of this file is still being written.")
        path = self._folder / file.id
        received = received_bytes(path)
        if file.complete:
            return web.json_response({"offset": file.size})
        # With all of it here and unchecked, the server stopped just short of the end.
        if received < file.size and offset != received:
            return web.json_response({"offset": received}, status=409)
        if offset + len(chunk) > file.size:
            raise Refused("too_large", "The file is longer than was announced.")
        self._writing.add(file.id)
        try:
            if await asyncio.to_thread(append_chunk, path, file, chunk[: file.size - received]):
                await self._store.finish_file(file.id)
        finally:
            self._writing.remove(file.id)
        return web.json_response({"offset": received_bytes(path)})

    async def _file_for(self, request: web.Request, user: str) -> tuple[SharedFile, int]:
        try:
            chunk = msgspec.convert(dict(request.query), _Chunk, strict=False)
        except msgspec.ValidationError as error:
            raise Refused("bad_request", f"The upload's address is wrong: {error}") from None
        group = self._groups.get(chunk.group)
        if group is None or group.messaging.entitled_since(user) is None:
            raise Refused("not_a_participant", "That group has ended, or you are not in it.")
        limit_mb = self._settings.limits.file_mb
        if chunk.size > sealed_size_limit(round(limit_mb * 1e6)):
            raise Refused("too_large", f"The limit for a file is {limit_mb:g} MB.")
        name = request.match_info["name"]
        new = SharedFile(name, chunk.group, user, chunk.size, chunk.sha256, time.time())
        file = await self._store.begin_file(new)
        if file[:5] != new[:5]:
            raise Refused("not_authorised", "That name belongs to another file.")
        return file, chunk.offset

    async def _download(self, request: web.Request, user: str) -> web.StreamResponse:
        file = await self._store.find_file(request.match_info["name"])
        if file is None or not await self._may_read(user, file):
            raise Refused("no_such_file", "That file is gone, or you are no longer in its group.")
        try:
            start = request.http_range.start or 0
        except ValueError:
            start = -1
        if start < 0 or (start and start >= file.size):
            return web.Response(status=416)
        try:
            source = (self._folder / file.id).open("rb")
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
                if self._groups.get(file.group_id) and not await self._may_read(user, file):
                    response.force_close()
                    break
                await response.write(piece)
        return response

    async def _recording(self, request: web.Request) -> web.FileResponse:
        if Right.MONITOR not in (await self._authenticator.authenticate(request)).rights:
            raise Refused("not_authorised", "Hearing recordings needs the right “monitor”.")
        path = await self._recordings.find(request.match_info["name"])
        if path is None:
            raise Refused("no_such_file", "That recording is no longer kept.")
        return web.FileResponse(path, headers={"Content-Type": "audio/ogg"})

    async def _may_read(self, user: str, file: SharedFile) -> bool:
        if group := self._groups.get(file.group_id):
            since = group.messaging.entitled_since(user)
        elif (account := self._store.account(user)) and Right.MONITOR in account.rights:
            since = 0  # As with the timeline and the recordings.
        else:
            since = await self._store.entitled_since(file.group_id, user)
        return since is not None and (file.message_number or 0) > since


async def _read_chunk(request: web.Request) -> bytes:
    if request.content_length is None or request.content_length > FILE_CHUNK_BYTES:
        raise Refused("too_large", f"A file goes up in pieces of at most {FILE_CHUNK_BYTES} bytes.")
    size = request.content_length
    return await request.content.readexactly(size) if size else b""
