"""Where a user's position comes from: gpsd, a serial receiver, or a recorded track."""

from mcclient.position.opening import open_source
from mcclient.position.point import TrackPoint
from mcclient.position.source import PositionSource, SourceStatus
from mcclient.position.track import read_track

__all__ = ["PositionSource", "SourceStatus", "TrackPoint", "open_source", "read_track"]
