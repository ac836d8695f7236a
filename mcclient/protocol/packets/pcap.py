"""Writes a media engine's packets, decrypted, to a pcap file for Wireshark."""

import logging
import os
import struct
import time
from pathlib import Path

PORT = 7400
"""Both ends of every packet in a trace, whatever the real port."""

_HERE = bytes((127, 0, 0, 1))
_RAW_IP = 101

log = logging.getLogger(__name__)


class Trace:
    """This engine is 127.0.0.1. The far end is 10.x.y.z, from the low bytes of its path's SSRC."""

    def __init__(self, path: Path) -> None:
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)
        self._file = os.fdopen(os.open(path, flags, 0o600), "wb", buffering=0)
        self._file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _RAW_IP))

    def sent(self, packet: bytes, path_ssrc: int) -> None:
        self._write(packet, _HERE + _far_end(path_ssrc))

    def received(self, packet: bytes, path_ssrc: int) -> None:
        self._write(packet, _far_end(path_ssrc) + _HERE)

    def close(self) -> None:
        self._file.close()

    def _write(self, packet: bytes, addresses: bytes) -> None:
        if self._file.closed:
            return
        size = 28 + len(packet)
        record = struct.pack("<IIII", *divmod(time.time_ns() // 1000, 1_000_000), size, size)
        ip = struct.pack("!BxH4xBBxx", 0x45, size, 64, 17) + addresses
        udp = struct.pack("!HHHxx", PORT, PORT, 8 + len(packet))
        try:
            self._file.write(record + ip + udp + packet)
        except OSError as error:
            log.error("The media trace stops here, and voice goes on: %s", error)
            self.close()


def _far_end(path_ssrc: int) -> bytes:
    return (10 << 24 | path_ssrc & 0xFFFFFF).to_bytes(4)
