"""Reads a position as people type or paste it."""

import re
import unicodedata
from urllib.parse import unquote

import mgrs

Position = tuple[float, float]

_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_LINKS = (
    rf"^geo:0,0\?q=({_NUMBER}), ?({_NUMBER})",
    rf"^geo:({_NUMBER}), ?({_NUMBER})",
    rf"^https?:.*?mlat=({_NUMBER})&mlon=({_NUMBER})",
    rf"^https?:.*?(?:@|[?&](?:q|ll|query)=|#map=[\d.]+/)({_NUMBER})[,/][ +]?({_NUMBER})",
)
_MGRS = re.compile(r"(\d{1,2}[C-HJ-NP-X]|[ABYZ])[A-HJ-NP-Z]{2}(\d\d){1,5}")
# Degrees run together with minutes, as in NMEA sentences and on receivers' screens.
_RUN_TOGETHER = re.compile(r"(\d\d)(\d\d\.\d+)[ ,]*([NS])[ ,/]*(\d{3})(\d\d\.\d+)[ ,]*([EW])")
_WORDS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W", "DEGREES": "°", "DEG": "°"}
_MARKS = str.maketrans("º˚′’‘´″”“−–", "°°''''\"\"\"--")


def parse_position(text: str) -> Position | None:
    """Latitude and longitude, or None. Latitude comes first unless letters say otherwise."""
    text = unicodedata.normalize("NFKC", text.translate(_MARKS)).strip()
    for link in _LINKS:
        if found := re.match(link, unquote(text), re.IGNORECASE):
            return _checked(float(found[1]), float(found[2]))
    text = text.upper()
    if _MGRS.fullmatch(reference := "".join(text.split())):
        return _from_mgrs(reference)
    text = re.sub(r"[A-Z]{3,}", lambda word: _WORDS.get(word[0], word[0]), text)
    lon_first = bool(re.match(r"\W*L(ON|NG)", text))
    text = re.sub(r"\b(LAT(ITUDE)?|LONG?(ITUDE)?|LNG)\b\s*[:=]?|[()\[\]]", " ", text).strip(" .")
    if not re.fullmatch(r"[-+\d\s.,;/:°'\"NSEW]+", text):
        return None
    if re.fullmatch(r"[-+]?\d+,\d+", text):
        return None  # As likely to be half of a position, with a decimal comma.
    if found := _RUN_TOGETHER.fullmatch(text):
        text = " ".join(found.groups())
    if "." not in text and not re.fullmatch(r"[^,]*,[^,]*", text):
        text = _with_decimal_points(text)
    halves = _halves(re.findall(rf"{_NUMBER}|[NSEW°,;/]", text))
    angles = [angle for half in halves if (angle := _angle(half))]
    if len(halves) != 2 or len(angles) != 2:
        return None
    if lon_first or angles[0][1] in ("E", "W") or angles[1][1] in ("N", "S"):
        angles.reverse()
    (lat, lat_letter), (lon, lon_letter) = angles
    return None if lat_letter in ("E", "W") or lon_letter in ("N", "S") else _checked(lat, lon)


def format_position(lat: float, lon: float) -> str:
    return f"{abs(lat):.5f}° {'NS'[lat < 0]}, {abs(lon):.5f}° {'EW'[lon < 0]}"


def _checked(lat: float, lon: float) -> Position | None:
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None


def _from_mgrs(reference: str) -> Position | None:
    try:
        lat, lon = mgrs.MGRS().toLatLon(reference)
    except mgrs.core.MGRSError:
        return None
    return _checked(lat, lon)


def _with_decimal_points(text: str) -> str:
    """Each number takes at most one comma, so "41,88,12,5" is 41.88 and 12.5."""
    return re.sub(r"(\d+),(\d+)", r"\1.\2", text)


def _halves(tokens: list[str]) -> list[list[str]]:
    """Split at the surest sign of where the second angle starts."""
    tokens = tokens[:-1] if tokens and tokens[-1] in ",;/" else tokens
    letters = [i for i, token in enumerate(tokens) if token in "NSEW"]
    breaks = [i for i, token in enumerate(tokens) if token in ",;/"]
    degrees = [i for i, token in enumerate(tokens) if token == "°"]
    if len(letters) == 2:
        at = letters[1] if letters[0] == 0 else letters[0] + 1
    elif len(breaks) == 1:
        at = breaks[0]
    elif len(degrees) == 2:
        at = degrees[1] - 1
    elif not letters and not breaks and len(tokens) % 2 == 0:
        at = len(tokens) // 2
    else:
        return []
    return [[token for token in half if token not in "°,;/"] for half in (tokens[:at], tokens[at:])]


def _angle(tokens: list[str]) -> tuple[float, str] | None:
    """Degrees, minutes and seconds as signed degrees, with the hemisphere's letter if any."""
    letter = "".join(token for token in tokens if token in "NSEW")
    numbers = [token for token in tokens if token not in "NSEW"]
    if not 1 <= len(numbers) <= 3 or len(letter) > 1 or any("." in n for n in numbers[:-1]):
        return None
    # In "41-52-55N" the dashes only separate.
    parts = [abs(float(number)) for number in numbers]
    negative = numbers[0].startswith("-")
    if any(part >= 60 for part in parts[1:]) or (negative and letter in ("N", "E")):
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if negative or letter in ("S", "W") else size, letter
