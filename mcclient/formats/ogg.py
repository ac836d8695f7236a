"""Opus packets into and out of an Ogg file (RFC 7845), with no re-encoding."""

import io
from collections.abc import Iterable
from fractions import Fraction

import av

from mcclient.formats.opus_packet import RATE, packet_samples
from mcclient.formats.sound_file import open_sound

_SILENCE = b"\xf8\xff\xfe"


def write_ogg(packets: Iterable[bytes]) -> bytes:
    """Malformed packets are left out. Players refuse an empty file, so that becomes a silence."""
    playable = [payload for payload in packets if packet_samples(payload)] or [_SILENCE]
    file = io.BytesIO()
    with av.open(file, "w", format="ogg", options={"fflags": "+bitexact"}) as container:
        stream = container.add_stream("libopus", rate=RATE, layout="mono")
        container.start_encoding()
        position = 0
        for payload in playable:
            packet = av.Packet(payload)
            packet.stream = stream
            packet.time_base = Fraction(1, RATE)
            packet.pts = packet.dts = position
            packet.duration = packet_samples(payload)
            position += packet_samples(payload)
            container.mux(packet)
    return file.getvalue()


def read_ogg(data: bytes) -> list[bytes]:
    """Raises ValueError for anything but Ogg Opus."""
    try:
        with open_sound(io.BytesIO(data), "ogg") as container:
            for stream in container.streams.audio:
                if stream.codec_context.codec.name in ("opus", "libopus"):
                    return [bytes(packet) for packet in container.demux(stream) if packet.size]
    except av.FFmpegError as error:
        raise ValueError("This is not an Ogg Opus file, or it is damaged or empty.") from error
    raise ValueError("This Ogg file holds no Opus sound.")
