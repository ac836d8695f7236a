"""Finds the parts of sound files that were joined end to end, as by `cat`.

FFmpeg takes such a file for one. By format, it then stops silently after the first part, fails
at the second's header, or plays the second at the first's rate.
"""

import re
from itertools import pairwise
from mmap import mmap

_OGG_FIRST_PAGE = b"OggS\0\x02"
_HEADERS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"RIFF....WAVE",
        rb"FORM....AIF[FC]",
        rb"fLaC[\0\x80]\0\0\x22",
        rb"\0\0\0.ftyp",
        _OGG_FIRST_PAGE,
    )
]
_ID3_TAG = re.compile(rb"ID3[\2-\4]\0.([\0-\x7f]{4})(?:[A-Z0-9]{3}|\0\0\0)", re.DOTALL)
_ID3_HEADER_BYTES = 10
_ID3_HAS_FOOTER = 0x10


def find_parts(data: bytes | mmap) -> list[slice]:
    """Only parts in the format of the first are found, since containers hold other formats."""
    if _ID3_TAG.match(data) or data[:1] == b"\xff":  # MP3 and AAC have tags, and no header.
        return _between_tags(data)
    starts = [0]
    if header := next((each for each in _HEADERS if each.match(data)), None):
        found = (match.start() for match in header.finditer(data, 1))
        starts += [start for start in found if not _is_further_ogg_stream(data, start)]
    return [slice(start, end) for start, end in pairwise([*starts, len(data)])]


def _is_further_ogg_stream(data: bytes | mmap, start: int) -> bool:
    """Streams that play together have their first pages in a row."""
    before = data.rfind(b"OggS", 0, start) if data[start : start + 4] == b"OggS" else -1
    return before >= 0 and data[before : before + len(_OGG_FIRST_PAGE)] == _OGG_FIRST_PAGE


def _between_tags(data: bytes | mmap) -> list[slice]:
    parts, start = [], 0
    while tag := _ID3_TAG.search(data, start):
        parts.append(slice(start, tag.start()))
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[1])))
        has_footer = bool(tag[0][5] & _ID3_HAS_FOOTER)
        start = tag.start() + size + _ID3_HEADER_BYTES * (1 + has_footer)
    parts.append(slice(start, len(data)))
    return [part for part in parts if part.start < part.stop]
