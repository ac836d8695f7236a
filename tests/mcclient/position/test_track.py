import random
from datetime import datetime

import pytest

from mcclient.formats.text import FileError
from mcclient.position import TrackPoint, read_track
from tests.rig.geo import GEO_SAMPLES, drive, expected_of, mutations, sentence

LOG = "".join(drive(3))
GPX = """<gpx><wpt lat="9" lon="9"/><trk><trkseg>
<trkpt lat="1" lon="2"><time>2024-03-23T13:00:00+01:00</time><speed>10</speed></trkpt>
<trkpt lat="3" lon="4"/></trkseg></trk></gpx>"""
NOON = datetime.fromisoformat("2024-03-23T12:00:00Z").timestamp()


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_track(tmp_path / "log")

    return save_and_read


@pytest.mark.parametrize("name", expected_of("track", "nmea"))
def test_recordings_from_real_receivers_give_their_known_fixes(name):
    facts, points = expected_of("track", "nmea")[name], read_track(GEO_SAMPLES / name)
    assert len(points) == facts["valid_fixes"]
    for point, place in ((points[0], facts["first"]), (points[-1], facts["last"])):
        assert [point.lat, point.lon] == pytest.approx(place, abs=1e-6)
    if "last_time" in facts:
        assert points[-1].time_s == datetime.fromisoformat(facts["last_time"]).timestamp()
    else:
        assert sum(point.time_s is not None for point in points) == facts["fixes_with_time"]


def test_gpx_gives_track_points_with_or_without_a_time(read):
    assert read(GPX) == [TrackPoint(1, 2, NOON, speed_kmh=36), TrackPoint(3, 4)]


def test_the_sentences_of_one_moment_make_one_fix(read):
    points = read(LOG)
    assert points[0] == TrackPoint(48.1, -11.5, NOON, 4.5, 18.52, 0)
    assert [point.time_s - NOON for point in points] == [0, 1, 2]


def test_a_log_is_the_same_through_noise_prefixes_and_other_encodings(read):
    noise = bytes(range(128, 256)) + bytes(range(32))
    for content in (
        noise + LOG.encode().replace(b"\r\n", noise),
        LOG.replace("$", "NMEA,$").replace("\r\n", ",1711195200\n"),
        LOG.encode("utf-16"),
        LOG + "$GPRMC,120009.00,A,4806.0000,N,01130.0000,W,01",
        LOG + sentence("GPGLL,4806.0000,N,01130.0000,W,120009.00,A").replace("48", "49"),
    ):
        assert read(content) == read(LOG)


def test_the_date_moves_on_at_midnight(read):
    log = sentence("GNRMC,235959,A,4806.0,S,01130.0,E,,,230324,,,D,V")
    before, after = read(log + sentence("GNGGA,000000,4806.0,S,01130.0,E,1,08,,,,,,,"))
    assert (after.lat, after.lon, after.time_s - before.time_s) == (-48.1, 11.5, 1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" ", "is empty"),
        ("hello", "neither GPX nor NMEA"),
        ("<kml/>", "not GPX"),
        ("<gpx/>", "no track or route points"),
        (GPX.replace('"3"', '"3,5"'), "point 2 needs lat and lon in degrees, but has lat='3,5'"),
        (GPX.replace("2024-03-23T", "03/04/24 "), "point 1 has the time '03/04/24"),
        (sentence("GPGGA,235946,8960.0,N,00000.0,E,0,0,,137,M,13,M,,"), "no valid fix"),
    ],
)
def test_a_refusal_names_the_cause(read, content, cause):
    with pytest.raises(FileError, match=f"log: .*{cause}"):
        read(content)


@pytest.mark.parametrize("text", [LOG, GPX, LOG.replace("*", ",")], ids=["nmea", "gpx", "unsummed"])
def test_damaged_tracks_give_possible_fixes_or_a_refusal(read, text):
    fixes = 0
    for data in mutations(text.encode(), random.Random(6), 1500 if text is GPX else 300):
        try:
            points = read(data)
        except FileError:
            continue
        fixes += len(points)
        assert all(abs(p.lat) <= 90 and abs(p.lon) <= 180 for p in points)
        assert all(0 <= (p.heading_deg or 0) <= 360 and (p.speed_kmh or 0) >= 0 for p in points)
    assert fixes > 50
