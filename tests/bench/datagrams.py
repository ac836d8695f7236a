"""The generator's UDP sockets. Reading them a packet at a time would take most of a core."""

import ctypes
import socket
from typing import NamedTuple

import numpy as np

_SO_TIMESTAMPNS = 35
_SLOTS, _SLOT_BYTES = 128, 2048
_MOST_READS = 80

# Linux's cmsghdr with a timespec, iovec and mmsghdr.
_STAMP = np.dtype([("length", "P"), ("level", "i"), ("type", "i"), ("s", "l"), ("ns", "l")], True)
_VECTOR = np.dtype([("base", "P"), ("length", "P")], True)
_HEADER = np.dtype(
    [
        *(("name", "P"), ("name_length", "I"), ("vector", "P"), ("vector_length", "P")),
        *(("control", "P"), ("control_length", "P"), ("flags", "i")),
    ],
    True,
)
_MESSAGE = np.dtype([("header", _HEADER), ("size", "I")], True)


class Batch(NamedTuple):
    """Good until the next read."""

    packets: np.ndarray
    """A row of bytes for each, with leftovers past its size."""
    sizes: np.ndarray
    arrived_s: np.ndarray
    """The Unix time at which the kernel delivered each."""


def open_udp(port):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    udp.connect(("127.0.0.1", port))
    udp.setblocking(False)
    return udp


def _addresses(rows):
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


class Reader:
    def __init__(self):
        self._recvmmsg = ctypes.CDLL(None).recvmmsg
        self._packets = np.zeros((_SLOTS, _SLOT_BYTES), np.uint8)
        self._stamps, self._vectors = np.zeros(_SLOTS, _STAMP), np.zeros(_SLOTS, _VECTOR)
        self._vectors["base"], self._vectors["length"] = _addresses(self._packets), _SLOT_BYTES
        self._messages = np.zeros(_SLOTS, _MESSAGE)
        headers = self._messages["header"]
        headers["vector"], headers["vector_length"] = _addresses(self._vectors), 1
        headers["control"], headers["control_length"] = _addresses(self._stamps), _STAMP.itemsize
        self._first = ctypes.c_void_p(self._messages.ctypes.data)

    def read(self, udp):
        """All that waits in a socket from `open_udp`."""
        for _ in range(_MOST_READS):
            count = self._recvmmsg(udp.fileno(), self._first, _SLOTS, 0, None)
            if count > 0:
                stamps, sizes = self._stamps[:count], self._messages["size"][:count]
                yield Batch(self._packets[:count], sizes, stamps["s"] + stamps["ns"] / 1e9)
            if count < _SLOTS:
                return


reader = Reader()
