"""Zip archives, read in memory and within a limit on their unpacked size."""

import zipfile
import zlib
from io import BytesIO
from pathlib import PurePosixPath

from mcclient.formats.text import MAX_BYTES, FileError

MAGIC = b"PK"

_MOST_MEMBERS = 10_000
_ENTRY_MARK = b"PK\x01\x02"
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OverflowError)


class Archive:
    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        self._bytes_left = MAX_BYTES
        if data.count(_ENTRY_MARK) > _MOST_MEMBERS:
            raise FileError(f"{name}: the archive holds more than {_MOST_MEMBERS:,} files")
        try:
            self._zip = zipfile.ZipFile(BytesIO(data))
        except _FAULTS:
            raise self._damaged() from None
        self._members: dict[str, zipfile.ZipInfo] = {}
        self.paths: list[PurePosixPath] = []
        for member in self._zip.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/"))
            # macOS adds a hidden twin of every file.
            if path.suffix and not path.name.startswith(".") and "__MACOSX" not in path.parts:
                self._members[str(path).casefold()] = member
                self.paths.append(path)

    def read(self, path: PurePosixPath) -> bytes | None:
        """A member's content, whatever the case of its name; None if there is none."""
        member = self._members.get(str(path).casefold())
        if member is None:
            return None
        if member.flag_bits & 1:
            raise FileError(f"{self._name}: the archive needs a password; unpack it first")
        # The library cannot bound what the other methods unpack to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FileError(f"{self._name}: the archive uses unusual compression; unpack it first")
        self._bytes_left -= member.file_size
        if self._bytes_left < 0:
            raise FileError(f"{self._name}: unpacks to more than {MAX_BYTES // 2**20} MB")
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size)
        except _FAULTS:
            raise self._damaged() from None

    def _damaged(self) -> FileError:
        return FileError(f"{self._name}: the zip archive is damaged or cut short")
