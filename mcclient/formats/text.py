"""The one place that turns a user's file into text, however it was saved."""

import codecs
import os
import re
import stat
from pathlib import Path

from mcclient.formats.errors import UserError

__all__ = [
    "OR_NAME_ENCODING",
    "CodePageError",
    "FileError",
    "decode_text",
    "read_bytes",
    "read_text",
]

MAX_BYTES = 64 * 2**20
OR_NAME_ENCODING = ", or name its encoding"
"""Ends the message of a `CodePageError`. A reader with no such option takes it off."""

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_PUNCTUATION = frozenset("\xa0‘’‚“”„«»–—…•·°±×€£§©®™´½¼²ºªµ¿¡")

# A code page is believed when every word comes out spelt in one alphabet that it serves. Most
# text read in the wrong page does not: Czech "Dvořák" as Western gives Danish ø beside Spanish á.
_WESTERN = ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "æøåé", "åäöé")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ")


class FileError(UserError, ValueError):
    """A file cannot be used. The message is one line that names the file and the cause."""


class CodePageError(FileError):
    """The file is text, but which letters its bytes stand for is unclear."""


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> bytes:
    """The whole of a file or pipe, unless it is larger than `max_bytes`."""
    file = Path(path)
    too_large = FileError(f"{file}: the file is too large (the limit is {_size(max_bytes)})")
    try:
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise FileError(f"{file}: this is a folder, not a file")
        if status.st_size > max_bytes:
            raise too_large
        with file.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise FileError(f"{file}: there is no such file") from None
    except OSError as error:
        raise FileError(f"{file}: cannot be read ({error.strerror})") from None
    if len(data) > max_bytes:
        raise too_large
    return data


def read_text(
    path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES, encoding: str | None = None
) -> str:
    """The text of a file, as `decode_text` gives it."""
    return decode_text(read_bytes(path, max_bytes=max_bytes), str(path), encoding)


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with no byte-order mark and with "\\n" line ends. `name` is for messages.

    A byte-order mark outranks `encoding`. With neither, the bytes must leave no real doubt.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if codec := marked or encoding or _unmarked_utf16(data):
        text = _decode_as(data, name, codec)
    else:
        _refuse_binary(data.decode("latin-1"), name)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError as error:
            text = _decode_code_page(data, name, error.start)
    _refuse_binary(text, name)
    # DOS tools end a file with Ctrl-Z, and CRLF written through a text-mode file doubles the CR.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _size(count: int) -> str:
    if count >= 2**20:
        return f"{count / 2**20:g} MB"
    return f"{count / 2**10:g} kB" if count >= 2**10 else f"{count} bytes"


def _refuse_binary(text: str, name: str) -> None:
    # A few control characters are line noise in a log; a binary file is full of them.
    sample = text[:8192]
    if len(_CONTROL.findall(sample)) * 50 > len(sample):
        raise FileError(f"{name}: this is a binary file, not text")


def _unmarked_utf16(data: bytes) -> str | None:
    """Spaces, digits and commas put a zero in every other byte, always on the same side."""
    sample = data[:8192]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if len(data) % 2 or max(even, odd) * 16 < len(sample) or min(even, odd) * 8 >= max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_as(data: bytes, name: str, codec: str) -> str:
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise FileError(f"{name}: line {line} is not valid {codec} text") from None
    except (LookupError, ValueError):
        raise FileError(f"{name}: {codec!r} is not a known text encoding") from None


def _decode_code_page(data: bytes, name: str, first_odd_byte: int) -> str:
    sample = data[max(0, first_odd_byte - 100) : first_odd_byte + 2**18]
    # UTF-8 with a line pasted in from elsewhere would otherwise pass, with "Ã©" for "é".
    mixed = _UTF8_ACCENT.search(data)
    for codec, alphabets in (("cp1252", _WESTERN), ("cp1250", _CENTRAL)):
        if not mixed and _spelt_in(alphabets, sample.decode(codec, "replace")):
            return _decode_as(data, name, codec)
    if other := _other_script(sample):
        return _decode_as(data, name, other)
    line = data.count(b"\n", 0, first_odd_byte) + 1
    raise CodePageError(
        f"{name}: line {line} is not UTF-8 and its code page is unclear; "
        f"save the file as UTF-8{OR_NAME_ENCODING}"
    )


def _spelt_in(alphabets: tuple[str, ...], text: str) -> bool:
    for word in set(_WORD.findall(text)):
        accented = [c for c in word if not c.isascii() and c not in _PUNCTUATION]
        if len(accented) > 2 and not any(c.isascii() for c in word):
            return False
        letters = set("".join(accented).lower())
        if not any(letters.issubset(alphabet) for alphabet in alphabets):
            return False
    return True


def _other_script(sample: bytes) -> str | None:
    """The Windows page of a non-Latin script, if one fits clearly better than the others."""
    from charset_normalizer import from_bytes

    pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
    # Latin words would drown the few letters that tell the pages apart.
    words = b" ".join(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?){3,}", sample))
    fits = sorted(from_bytes(words, cp_isolation=pages), key=lambda fit: -fit.coherence)
    if len(words) < 20 or not fits or fits[0].coherence < 0.3:
        return None
    if len(fits) > 1 and fits[0].coherence - fits[1].coherence < 0.1:
        return None
    return fits[0].encoding
