"""A file sealed end to end: SFrame frames of up to 1 MiB of it, each after a 4-byte length.

Each frame is bound to its file and its place. The sealed message that announces the file holds
its size and checksum, which shows up a missing end.
"""

import itertools
from typing import IO

from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import SFrameError

_PIECE_BYTES = 1 << 20
_OVERHEAD_BYTES = 64


def sealed_size_limit(size: int) -> int:
    return size + _OVERHEAD_BYTES * (size // _PIECE_BYTES + 1)


def seal_file(sealer: GroupCipher, file_id: str, source: IO[bytes], target: IO[bytes]) -> None:
    source.seek(0)
    for index, piece in enumerate(iter(lambda: source.read(_PIECE_BYTES), b"")):
        frame = sealer.seal(piece, _binding(file_id, index))
        target.write(len(frame).to_bytes(4) + frame)


def open_file(
    sealer: GroupCipher, file_id: str, sender: str, source: IO[bytes], target: IO[bytes]
) -> None:
    for index in itertools.count():
        if not (length := source.read(4)):
            return
        if int.from_bytes(length) > _PIECE_BYTES + _OVERHEAD_BYTES:
            raise SFrameError("a frame is too long")
        frame = source.read(int.from_bytes(length))
        target.write(sealer.open(sender, frame, _binding(file_id, index)))


def _binding(file_id: str, index: int) -> bytes:
    return f"file {file_id} {index}".encode()
