"""Writing files that hold secrets."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

__all__ = ["open_secret", "write_secret"]


@contextlib.contextmanager
def open_secret(path: Path, *, sync: bool = True) -> Iterator[BinaryIO]:
    """A file that only its owner can read, and that appears at `path` whole or not at all.

    With `sync` that holds across a power cut too.
    """
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".part")
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                if sync:
                    file.flush()
                    os.fsync(descriptor)
            Path(draft).replace(path)
        except BaseException:
            Path(draft).unlink(missing_ok=True)
            raise
    except OSError as error:
        # The draft's name would mean nothing to whoever reads the error.
        if error.errno and (error.filename is None or str(error.filename).endswith(".part")):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


def write_secret(path: Path, content: bytes, *, sync: bool = True) -> None:
    with open_secret(path, sync=sync) as file:
        file.write(content)
