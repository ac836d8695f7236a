"""A long message as several frames, between which more urgent ones can pass.

A piece is a text frame: "+" if more follow or "." for the last, a digit that its message's other
pieces share, and a part of the JSON.
"""

from mcclient.protocol.refusal import Refused

PIECE_BYTES = 8 << 10
_STREAMS = "0123"


def cut(frame: bytes, start: int, stream: int) -> tuple[bytes, int]:
    """The piece that begins at `start`, and where the next begins."""
    end = min(start + PIECE_BYTES, len(frame))
    while end < len(frame) and frame[end] & 0xC0 == 0x80:  # Inside a character.
        end -= 1
    return b"%c%d%b" % (b"+" if end < len(frame) else b".", stream, frame[start:end]), end


class Pieces:
    def __init__(self, limit_bytes: int) -> None:
        self._limit_bytes = limit_bytes
        self.unfinished: dict[str, bytearray] = {}

    def take(self, frame: str) -> str | bytes | None:
        """The message that this frame is or completes. Raises `Refused` past the limit."""
        if not frame.startswith(("+", ".")) or len(frame) < 2 or frame[1] not in _STREAMS:
            return frame
        text = self.unfinished.setdefault(frame[1], bytearray())
        text += frame[2:].encode()
        if len(text) > self._limit_bytes:
            raise Refused("too_large", f"A message is over {self._limit_bytes / 1e6:g} MB.")
        return bytes(self.unfinished.pop(frame[1])) if frame[0] == "." else None
