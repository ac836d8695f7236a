"""Just enough of Mumble's protocol to send and count encrypted UDP voice."""

import socket
import ssl
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.bench.datagrams import open_udp, reader

_VERSION, _AUTHENTICATE, _PING, _SERVER_SYNC, _CRYPT_SETUP = 0, 2, 3, 5, 15
_LONGEST_GREETING = 10_000
_LONGEST_PING_BYTES = 8


class MumbleUser:
    def __init__(self, name, port):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        self._control = context.wrap_socket(socket.create_connection(("127.0.0.1", port), 30))
        self._tell(_VERSION, b"\x08\x84\x86\x04")  # 1.3.4
        self._tell(_AUTHENTICATE, bytes([0x0A, len(name)]) + name.encode() + b"\x28\x01")  # Opus
        replies = self._control.makefile("rb")
        for _ in range(_LONGEST_GREETING):
            kind, size = struct.unpack("!HI", replies.read(6))
            body = replies.read(size)
            if kind == _CRYPT_SETUP:
                self._aes = Cipher(algorithms.AES(body[2:18]), modes.ECB()).encryptor()
                self._nonce = int.from_bytes(body[20:36], "little")
            elif kind == _SERVER_SYNC:
                break
        self._udp = open_udp(port)
        self.keep_alive()

    def keep_alive(self):
        """Mumble's client does this every 5 s. It also tells the server the UDP address."""
        self._tell(_PING, b"\x08\x01")
        self._send(b"\x20\x01")

    def speak(self, number, opus):
        self._send(b"\x80" + struct.pack("!HH", 0x8000 | number * 2, 0x8000 | len(opus)) + opus)

    def voice_received(self):
        return sum(int((each.sizes > _LONGEST_PING_BYTES).sum()) for each in reader.read(self._udp))

    def _tell(self, kind, body):
        self._control.sendall(struct.pack("!HI", kind, len(body)) + body)

    def _block(self, value):
        return int.from_bytes(self._aes.update(value.to_bytes(16)))

    def _send(self, plain):
        """OCB2 with AES-128."""
        self._nonce = (self._nonce + 1) % 2**128
        nonce = self._nonce.to_bytes(16, "little")
        offset, checksum, sealed = self._block(int.from_bytes(nonce)), 0, b""
        while len(plain) > 16:
            offset, block = _double(offset), int.from_bytes(plain[:16])
            sealed += (self._block(offset ^ block) ^ offset).to_bytes(16)
            checksum, plain = checksum ^ block, plain[16:]
        offset = _double(offset)
        pad = self._block(offset ^ len(plain) * 8).to_bytes(16)
        checksum ^= int.from_bytes(plain + pad[len(plain) :])
        sealed += bytes(a ^ b for a, b in zip(plain, pad, strict=False))
        tag = self._block(_double(offset) ^ offset ^ checksum).to_bytes(16)
        self._udp.send(nonce[:1] + tag[:3] + sealed)


def _double(value):
    return (value << 1) % 2**128 ^ (0x87 if value >> 127 else 0)
