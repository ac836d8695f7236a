import json

import pytest
from click.testing import CliRunner

from mcclient.cli.commands.files import area, track
from tests.rig.geo import box, circle, drive, polygon

SQUARE = polygon(box(10, -51, 11, -50))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cut = {"all": [SQUARE, {"not": circle((-50.5, 10.5), 100)}, {"role": "fire"}]}
    for name, obj in {"square": SQUARE["area"], "cut": cut, "fire": {"role": "fire"}}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(obj))
    (tmp_path / "drive.nmea").write_text("".join(drive(2)))


def run(command, line):
    return CliRunner().invoke(command, line.split(), catch_exceptions=False)


def test_area_prints_criteria():
    assert json.loads(run(area, "square.json").stdout) == SQUARE


def test_area_answers_for_each_place_by_the_shapes_alone():
    result = run(area, "cut.json --at -50.1,10.1 --at -50.5,10.5 --at 0,0 --at -50.1,370.1")
    assert result.stdout.split() == ["inside", "outside", "outside", "inside"]


def test_track_prints_one_fix_a_line():
    first, _ = map(json.loads, run(track, "drive.nmea").stdout.splitlines())
    assert (first["lat"], first["lon"], first["time"]) == (48.1, -11.5, "2024-03-23T12:00:00.000Z")


@pytest.mark.parametrize(
    ("command", "line", "cause"),
    [
        (area, "none.kml", "none.kml: there is no such file"),
        (area, "square.json --at 50", "write LAT,LON"),
        (area, "square.json --at 120,50", "latitude comes first"),
        (area, "square.json --width 0", "above 0"),
        (area, "fire.json --at 0,0", "no circle, area or corridor"),
        (track, "square.json", "neither GPX nor NMEA"),
    ],
)
def test_a_mistake_gives_one_line_and_a_failure(command, line, cause):
    result = run(command, line)
    (message,) = result.stderr.splitlines()
    assert result.exit_code == 1 and cause in message and not result.stdout
