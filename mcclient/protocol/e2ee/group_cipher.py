"""End-to-end encryption of one group's voice, text and files.

The SFrame base key is derived from the preconfigured group's key, the ad hoc group's ID and the
sender's ID. Every `GroupCipher` also draws a random 64-bit key ID, so a sender who restarts, and
counts from 0 again, does so under another key.
"""

import hashlib
import itertools
import secrets

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from mcclient.protocol.e2ee.sframe import SFrameError, SFrameKey, decode_header
from mcclient.protocol.media import Sealing

_MAX_CACHED_KEYS = 256


def key_name(key: bytes) -> str:
    """Lets participants agree on a key without telling the server anything about it."""
    return hashlib.sha256(b"mcclient key name 1" + key).hexdigest()[:16]


class GroupCipher:
    def __init__(self, sealing: Sealing) -> None:
        self._sealing = sealing
        key_id = secrets.randbits(63) | 1 << 63  # Always 8 bytes, so sizes are predictable.
        self._own = self._derive(sealing.keys[-1], sealing.sender, key_id)
        self._counter = itertools.count()
        self._known: dict[tuple[str, int], SFrameKey] = {}

    def seal(self, plain: bytes, metadata: bytes = b"") -> bytes:
        return self._own.seal(next(self._counter), plain, metadata)

    def open(self, sender: str, frame: bytes, metadata: bytes = b"") -> bytes:
        """Raises `SFrameError` unless one of our keys sealed this frame for this sender."""
        key_id = decode_header(frame)[0]
        if known := self._known.get((sender, key_id)):
            return known.open(frame, metadata)
        for group_key in reversed(self._sealing.keys):
            key = self._derive(group_key, sender, key_id)
            try:
                plain = key.open(frame, metadata)
            except SFrameError:
                continue
            if len(self._known) >= _MAX_CACHED_KEYS:
                self._known.clear()
            self._known[sender, key_id] = key
            return plain
        raise SFrameError("it was altered, or sealed with a key that this profile lacks")

    def _derive(self, group_key: bytes, sender: str, key_id: int) -> SFrameKey:
        context = "\0".join(("mcclient sealing 1", self._sealing.group_id, sender))
        return SFrameKey(HKDF(SHA256(), 32, None, context.encode()).derive(group_key), key_id)
