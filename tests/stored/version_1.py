"""The samples of version 1, and what was put into them."""

from pathlib import Path

SAMPLES = Path(__file__).parent / "1"
DESK, ENGINE, ADDED, REMOVED, DECLINED = (
    f"sip:test-{name}@city.example" for name in ("desk", "engine", "added", "removed", "declined")
)
PLAN = b"The gas main is behind the north stairs.\n"
_PLACE = {"lat": 41.8819, "lon": -87.6278}
_RING = [[-87.64, 41.87], [-87.62, 41.87], [-87.62, 41.89], [-87.64, 41.87]]
QUAY = {"all": [{"circle": _PLACE | {"radius_m": 500}}, {"role": "fire"}]}
AREA = {"area": {"type": "Polygon", "coordinates": [_RING]}}
EVERY_NODE = {
    "any": [
        QUAY,
        AREA,
        {"corridor": {"line": {"type": "LineString", "coordinates": _RING[:2]}, "width_m": 200}},
        {"near": {"user": ENGINE, "radius_m": 300}},
        {"nearest": _PLACE | {"count": 3, "among": {"organisation": "Test*"}}},
        {"not": {"status": "off duty"}},
        {"alias": "engine*"},
        {"user": ADDED},
        {"dispatcher": True},
        {"speed": {"min_kmh": 30, "max_kmh": 60}},
        {"heading": {"from_deg": 315, "to_deg": 45}},
        {"label": "Dispatch"},
    ]
}
