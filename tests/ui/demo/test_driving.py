import math
import random

import numpy as np
import pytest
import shapely

from mcclient.audio.clips import clips
from ui.demo import phrases
from ui.demo.fleet import CITY, COUNTY, INCIDENT
from ui.demo.phrases import PhraseKind
from ui.demo.streets import Streets, to_metres
from ui.demo.vehicle import Vehicle
from ui.map.basemap.features import road_lines
from ui.map.basemap.sources import bundled


@pytest.fixture(scope="module")
def streets():
    return Streets()


def test_patrols_keep_to_the_maps_streets_and_to_their_beat(streets):
    roads = shapely.STRtree(
        [shapely.LineString([to_metres(y, x) for x, y in line]) for line in road_lines(bundled())]
    )
    rng = random.Random(1)
    for _ in range(10):
        home = rng.uniform(-3000, 1500), rng.uniform(-3000, 3000)
        vehicle, trail = Vehicle(streets, home, rng), []
        for _ in range(300):
            vehicle.drive(4)
            trail.append(to_metres(*vehicle.position))
        _, off_road_m = roads.query_nearest(shapely.points(trail), return_distance=True)
        assert off_road_m.max() < 9
        assert np.ptp(trail, axis=0).max() > 300
        assert max(math.dist(home, point) for point in trail) < 2500


def test_streets_run_on_across_the_edges_of_tiles(streets):
    for start, goal in (((-2100, 1500), (-1400, 1500)), ((-2600, 1600), (-2600, 2300))):
        way = [streets.nearest(*start)]
        way += streets.route(way[0], streets.nearest(*goal))
        assert shapely.LineString(way).length < 1.5 * math.dist(start, goal)


def test_a_vehicle_that_is_sent_somewhere_stops_there(streets):
    vehicle = Vehicle(streets, (1500, -900), random.Random(2))
    vehicle.respond(*INCIDENT)
    vehicle.drive(20)
    assert vehicle.is_responding and vehicle.distance_m(*INCIDENT) > 1000
    vehicle.drive(600)
    assert not vehicle.is_responding and vehicle.speed_kmh == 0
    assert vehicle.distance_m(*INCIDENT) < 250


def test_a_unit_speaks_in_its_own_voice_of_its_own_trade_and_repeats_no_report():
    for spec in CITY.units[::9] + COUNTY.units[::9]:
        said = []
        while clip := phrases.choose_clip(spec, phrases.ON_SCENE, PhraseKind.REPORT, said):
            assert (clip.voice, clip.kind) == (spec.voice, spec.role)
            said.append(clip.name)
        assert said == [clip.name for clip in clips(spec.role, spec.voice)]


def test_an_answer_fits_what_the_unit_is_doing():
    for spec in CITY.units[:2]:
        driving = phrases.choose_clip(spec, phrases.EN_ROUTE, PhraseKind.ANSWER, []).text
        waiting = phrases.choose_clip(spec, phrases.AVAILABLE, PhraseKind.ANSWER, []).text
        assert "route" in driving or "way" in driving
        assert "standing by" in waiting or "loud and clear" in waiting
        assert (
            phrases.choose_clip(spec, phrases.IN_DISTRESS, PhraseKind.DISTRESS, []).kind
            == "emergency"
        )
