"""Times, positions and phrases in the words that the console, the field view and the map share."""

from datetime import datetime

from PySide6.QtCore import QCoreApplication

from mcclient.criteria import Fix, description

translate = QCoreApplication.translate


def age(seconds: float) -> str:
    if seconds < 60:
        return translate("Wording", "{} s").format(max(int(seconds), 0))
    if seconds < 7200:
        return translate("Wording", "{} min").format(int(seconds // 60))
    return translate("Wording", "{} h").format(int(seconds // 3600))


def stopwatch(seconds: float) -> str:
    minutes, rest = divmod(max(int(seconds), 0), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def clock(time_s: float) -> str:
    moment = datetime.fromtimestamp(time_s)
    is_today = moment.date() == datetime.now().date()
    return moment.strftime("%H:%M:%S" if is_today else "%Y-%m-%d %H:%M:%S")


def dotted(*parts: str | None) -> str:
    return " · ".join(filter(None, parts))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """The server's reasons are phrases, such as "left the area"."""
    text = capital(text.strip())
    return text if not text or text.endswith((".", "!", "?")) else f"{text}."


def shortened(text: str, most: int) -> str:
    """On one line, and with "…" in place of whatever does not fit."""
    line = " ".join(text.split())
    return line if len(line) <= most else line[: most - 1] + "…"


def compass_point(bearing_deg: float) -> str:
    return description.compass_point(bearing_deg, translate)


def fix_text(fix: Fix, now_s: float) -> str:
    """Its age, accuracy and motion."""
    when = translate("Wording", "Fix {} ago").format(age(now_s - fix.time_s))
    way = "" if fix.heading_deg is None else compass_point(fix.heading_deg)
    motion = translate("Wording", "{:.0f} km/h {}").format(fix.speed_kmh or 0, way)
    return dotted(
        translate("Wording", "Position set by hand") if fix.fixed else when,
        f"±{description.distance_text(fix.accuracy_m)}" if fix.accuracy_m else "",
        motion.strip() if fix.speed_kmh else "",
    )
