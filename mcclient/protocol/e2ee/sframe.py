"""SFrame (RFC 9605) with AES_128_GCM_SHA256_128."""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

CIPHER_SUITE = 0x0004


class SFrameError(ValueError):
    """A frame is malformed, altered, or sealed with another key."""


def encode_header(key_id: int, counter: int) -> bytes:
    """RFC 9605 4.3."""
    config, tail = 0, b""
    for value in (key_id, counter):
        size = 0 if value < 8 else (value.bit_length() + 7) // 8
        config = config << 4 | (8 | size - 1 if size else value)
        tail += value.to_bytes(size) if size else b""
    return bytes([config]) + tail


def decode_header(frame: bytes) -> tuple[int, int, int]:
    """The key ID, the counter and the header's length."""
    if not frame:
        raise SFrameError("the frame is empty")
    values, offset = [], 1
    for nibble in (frame[0] >> 4, frame[0] & 15):
        size = (nibble & 7) + 1 if nibble & 8 else 0
        values.append(int.from_bytes(frame[offset : offset + size]) if size else nibble)
        offset += size
    if offset > len(frame):
        raise SFrameError("the frame ends inside its header")
    return values[0], values[1], offset


class SFrameKey:
    """The key and salt that RFC 9605 4.4.2 derives for one key ID."""

    def __init__(self, base_key: bytes, key_id: int) -> None:
        suffix = key_id.to_bytes(8) + CIPHER_SUITE.to_bytes(2)
        key = HKDF(SHA256(), 16, b"", b"SFrame 1.0 Secret key " + suffix).derive(base_key)
        salt = HKDF(SHA256(), 12, b"", b"SFrame 1.0 Secret salt " + suffix).derive(base_key)
        self._key_id = key_id
        self._cipher = AESGCM(key)
        self._salt = int.from_bytes(salt)

    def seal(self, counter: int, plain: bytes, metadata: bytes = b"") -> bytes:
        header = encode_header(self._key_id, counter)
        return header + self._cipher.encrypt(self._nonce(counter), plain, header + metadata)

    def open(self, frame: bytes, metadata: bytes = b"") -> bytes:
        _, counter, size = decode_header(frame)
        try:
            return self._cipher.decrypt(self._nonce(counter), frame[size:], frame[:size] + metadata)
        except InvalidTag:
            raise SFrameError("it was altered, or sealed with another key") from None

    def _nonce(self, counter: int) -> bytes:
        return (self._salt ^ counter).to_bytes(12)
