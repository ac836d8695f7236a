"""Moving a file to and from the server over HTTPS, resuming after a break."""

import asyncio
import contextlib
import hashlib
import mimetypes
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import IO, Any

import aiohttp
import msgspec

from mcclient.core.connection import Connection
from mcclient.formats.received_files import move_to_free_name
from mcclient.protocol.e2ee import file_cipher
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import SFrameError
from mcclient.protocol.messages.data import FileInfo
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.transport import FILE_CHUNK_BYTES, FILES_PATH, PINNED_NAME

Progress = Callable[[int, int], object]

_PATIENCE_S = 60.0
_RETRY_S = 0.5
_CONFLICT, _RANGE_NOT_SATISFIABLE, _UNAVAILABLE = 409, 416, 503


@contextlib.asynccontextmanager
async def call_server(
    connection: Connection, method: str, path: str, **options: Any
) -> AsyncIterator[aiohttp.ClientResponse]:
    """Raises `Refused` for an answer that trying again would not change."""
    address = connection.origin + path
    async with connection.http.request(
        method, address, server_hostname=PINNED_NAME, allow_redirects=False, **options
    ) as response:
        if response.status == _UNAVAILABLE:
            raise ConnectionError("the server is not ready")
        if response.status >= 300 and response.status not in (_CONFLICT, _RANGE_NOT_SATISFIABLE):
            try:
                refusal = msgspec.json.decode(await response.read(), type=Refusal)
            except msgspec.MsgspecError:
                refusal = Refusal("server_error", f"The server answered {response.status}.")
            raise Refused(refusal.reason, refusal.text)
        yield response


class Transfer:
    def __init__(
        self,
        connection: Connection,
        group_id: str,
        file_id: str,
        cipher: GroupCipher | None,
        progress: Progress | None,
    ) -> None:
        self._connection = connection
        self._group_id = group_id
        self._file_id = file_id
        self._path = f"{FILES_PATH}/{file_id}"
        self._cipher = cipher
        self._progress = progress or (lambda done, total: None)
        self._done = 0

    async def upload(self, path: Path, limit_bytes: int) -> FileInfo:
        with _file_errors(path), contextlib.ExitStack() as stack:
            source: IO[bytes] = stack.enter_context(path.open("rb"))
            size = path.stat().st_size
            if size > limit_bytes:
                text = f"{path.name} is {size / 1e6:.1f} MB; the limit is {limit_bytes / 1e6:g} MB."
                raise Refused("too_large", text)
            size, digest = await asyncio.to_thread(_measure, source)
            media_type = mimetypes.guess_type(path.name)[0] or "application/octet-stream"
            name = path.name.encode(errors="replace").decode()[:255]
            info = FileInfo(name, size, digest, media_type)
            if self._cipher:
                sealed = stack.enter_context(tempfile.TemporaryFile())
                await asyncio.to_thread(
                    file_cipher.seal_file, self._cipher, self._file_id, source, sealed
                )
                source = sealed
                size, digest = await asyncio.to_thread(_measure, source)
            await self._retry(lambda: self._send(source, size, digest))
        return info

    async def download(self, info: FileInfo, sender: str, folder: Path) -> Path:
        """What has arrived stays in a hidden file, so that a later try carries on from there."""
        partial = folder / f".{self._file_id}.part"
        with _file_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                await self._retry(lambda: self._fetch(partial, info.size))
            except Refused as refused:
                if refused.reason == "no_such_file":  # No later try could finish it.
                    partial.unlink(missing_ok=True)
                raise
            try:
                await asyncio.to_thread(self._check, partial, info, sender)
                return move_to_free_name(partial, info.name)
            finally:
                partial.unlink(missing_ok=True)

    async def _retry(self, attempt: Callable[[], Awaitable[None]]) -> None:
        """Give up only after a long time without progress."""
        loop = asyncio.get_running_loop()
        furthest, deadline_s = -1, 0.0
        while True:
            try:
                if self._connection.http.closed:
                    raise Refused("closed", "The client is closed.")
                return await attempt()
            except (aiohttp.ClientError, ConnectionError, TimeoutError):
                if self._done > furthest:
                    furthest, deadline_s = self._done, loop.time() + _PATIENCE_S
                if loop.time() > deadline_s:
                    raise Refused("offline", "The transfer broke off.") from None
            await asyncio.sleep(_RETRY_S)

    async def _send(self, source: IO[bytes], size: int, digest: str) -> None:
        while True:
            source.seek(self._done)
            chunk = source.read(min(FILE_CHUNK_BYTES, size - self._done))
            if not chunk and self._done < size:
                raise Refused("file_error", "The file changed while it was being sent.")
            query = {"group": self._group_id, "size": size, "sha256": digest, "offset": self._done}
            async with call_server(
                self._connection, "PUT", self._path, params=query, data=chunk
            ) as response:
                self._done = int((await response.json())["offset"])
            self._progress(self._done, size)
            if self._done >= size:
                return

    async def _fetch(self, partial: Path, size: int) -> None:
        with partial.open("ab") as target:
            self._done = target.tell()
            headers = {"Range": f"bytes={self._done}-"} if self._done else {}
            async with call_server(
                self._connection,
                "GET",
                self._path,
                params={"group": self._group_id},
                headers=headers,
            ) as response:
                if response.status == _RANGE_NOT_SATISFIABLE:
                    return
                async for chunk in response.content.iter_chunked(FILE_CHUNK_BYTES):
                    self._done += target.write(chunk)
                    if self._done > file_cipher.sealed_size_limit(size):
                        return
                    self._progress(min(self._done, size), size)

    def _check(self, partial: Path, info: FileInfo, sender: str) -> None:
        damaged = Refused("checksum", f"{info.name} arrived damaged. Try again.")
        if self._cipher:
            opened = partial.with_suffix(".opened")
            try:
                with partial.open("rb") as source, opened.open("wb") as target:
                    file_cipher.open_file(self._cipher, self._file_id, sender, source, target)
                opened.replace(partial)
            except SFrameError:
                raise damaged from None
            finally:
                opened.unlink(missing_ok=True)
        with partial.open("rb") as source:
            if _measure(source) != (info.size, info.sha256):
                raise damaged


def _measure(source: IO[bytes]) -> tuple[int, str]:
    source.seek(0)
    digest = hashlib.sha256()
    while chunk := source.read(FILE_CHUNK_BYTES):
        digest.update(chunk)
    return source.tell(), digest.hexdigest()


@contextlib.contextmanager
def _file_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Refused("file_error", f"{path}: {error.strerror or error}") from error
