"""Opening a sound file with PyAV, whichever release of it is installed."""

from typing import Any, BinaryIO

import av
from av.container import InputContainer

# Before 19, a title that is not UTF-8 makes a file unreadable without this. 19 rejects the option.
_LENIENT: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


def open_sound(file: BinaryIO, form: str | None = None) -> InputContainer:
    """`form` is FFmpeg's name for the format, which is otherwise told from the content."""
    # A playlist must not make FFmpeg open other files or addresses.
    options = {"protocol_whitelist": "none"}
    container: InputContainer = av.open(file, "r", form, options, **_LENIENT)
    return container
