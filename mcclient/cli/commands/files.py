"""`mcctl area` and `mcctl track`: see what a file holds, with the readers that the app uses.

The readers are imported late, so that they do not slow the start of the other commands.
"""

import json
import re
from datetime import UTC, datetime, timedelta

import click
import msgspec

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_PLACE = re.compile(rf"\s*{_NUMBER}\s*[,; ]\s*{_NUMBER}\s*", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's code page, such as cp1251, if it is not clear."
)


@click.command()
@click.argument("file")
@click.option(
    "--at",
    "places",
    metavar="LAT,LON",
    multiple=True,
    help='Print "inside" or "outside" for this place instead. May be repeated.',
)
@click.option(
    "--width",
    "width_m",
    metavar="METRES",
    type=float,
    help="The full width of corridors made from lines.  [default: 100]",
)
@_encoding_option
def area(file: str, places: tuple[str, ...], width_m: float | None, encoding: str | None) -> None:
    """Print the areas in FILE as criteria.

    FILE is GeoJSON, KML, KMZ, a Shapefile (zipped or not), a CAP alert, GPX or criteria.
    """
    from mcclient.criteria import AnyOf, Fix, Matcher, Population, Unit, to_json
    from mcclient.criteria.extent import shapes_only
    from mcclient.criteria.files import CORRIDOR_WIDTH_M, FileError, read_areas, read_criteria
    from mcclient.criteria.geodesy import wrap_lon

    positions = [_position(place) for place in places]
    if width_m is None:
        width_m = CORRIDOR_WIDTH_M
    elif not width_m > 0:
        raise click.ClickException("--width must be above 0")
    try:
        if not positions:
            criteria = read_criteria(file, corridor_width_m=width_m, encoding=encoding)
            click.echo(json.dumps(to_json(criteria)))
            return
        features = read_areas(file, corridor_width_m=width_m, encoding=encoding)
    except FileError as error:
        raise click.ClickException(str(error)) from None
    shapes = shapes_only(AnyOf(tuple(feature.criteria for feature in features)))
    if shapes is None:
        raise click.ClickException(f"{file}: these criteria have no circle, area or corridor")
    matcher = Matcher(shapes, Population())
    for lat, lon in positions:
        inside = matcher.admits(Unit("", fix=Fix(lat, wrap_lon(lon), time_s=0)), now_s=0)
        click.echo("inside" if inside else "outside")


@click.command()
@click.argument("file")
@_encoding_option
def track(file: str, encoding: str | None) -> None:
    """Print the fixes in a GPX or NMEA FILE, one JSON object a line."""
    from mcclient.formats.text import FileError
    from mcclient.position import read_track

    try:
        points = read_track(file, encoding=encoding)
    except FileError as error:
        raise click.ClickException(str(error)) from None
    for point in points:
        fields = msgspec.to_builtins(point)
        if point.time_s is not None:
            moment = _EPOCH + timedelta(seconds=fields.pop("time_s"))
            fields["time"] = moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
        click.echo(json.dumps(fields))


def _position(text: str) -> tuple[float, float]:
    match = _PLACE.fullmatch(text.replace("−", "-"))
    if not match or abs(float(match[2])) > 3600:
        raise click.ClickException(f"--at {text!r}: write LAT,LON in degrees, such as 41.88,-87.63")
    lat, lon = map(float, match.groups())
    if abs(lat) > 90:
        raise click.ClickException(f"--at {text!r}: the latitude comes first, from -90 to 90")
    return lat, lon
