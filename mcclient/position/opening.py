"""A position source from the few words that name it."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from mcclient.position import gpsd
from mcclient.position.receiver import SerialReceiver
from mcclient.position.replay import TrackReplay
from mcclient.position.source import PositionSource, SourceStatus
from mcclient.position.track import read_track

_GPSD = re.compile(
    r"gpsd(?::(?://)?(\[[^\]]+\]|(?:[\w-]{1,63}(?:\.[\w-]{1,63})*\.?)?)(?::(\d{1,5}))?)?",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"(?:serial:)?([^@]+)(?:@([1-9]\d{1,6}))?", re.IGNORECASE)
_MEANS_SERIAL = re.compile(r"serial(:|$)|/dev/(tty|cu\.|rfcomm|serial/|gps)|com\d+(@|$)", re.I)


def open_source(
    spec: str | os.PathLike[str],
    on_status: Callable[[SourceStatus], None] | None = None,
    *,
    replay_pace: float = 1.0,
) -> PositionSource:
    """For "gpsd[:HOST[:PORT]]", "serial:DEVICE[@BAUD]", or the path of a GPX or NMEA file.

    A bad spec or file raises ValueError. A missing device does not: see `PositionSource`.
    """
    source: PositionSource
    text = spec.strip() if isinstance(spec, str) else ""
    if text.lower().partition(":")[0] == "gpsd":
        match = _GPSD.fullmatch(text)
        if not match or not 0 < (port := int(match[2] or gpsd.PORT)) < 2**16:
            raise ValueError(f"{text!r}: write gpsd, gpsd:HOST or gpsd:HOST:PORT")
        source = gpsd.Gpsd((match[1] or "127.0.0.1").strip("[]"), port)
    elif _MEANS_SERIAL.match(text):
        match = _SERIAL.fullmatch(text)
        if not match or match[1].lower().rstrip(":") == "serial":
            raise ValueError(f"{text!r}: write serial:DEVICE or serial:DEVICE@BAUD")
        source = SerialReceiver(match[1], int(match[2]) if match[2] else None)
    else:
        if not replay_pace > 0:
            raise ValueError("the pace of a replay must be above 0")
        source = TrackReplay(Path(spec).name, read_track(spec), replay_pace)
    source.on_status = on_status
    return source
