"""A timeline as a file. Whatever people typed stays text in a spreadsheet and in a browser."""

import csv
import html
import io
from collections.abc import Sequence
from datetime import datetime

from mcclient import TimelineEntry
from ui.wording import translate

_COLUMNS = ("time", "group", "event", "name", "text", "user", "group_id", "recording")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_PAGE = """<!doctype html>
<html><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 14px/1.4 system-ui, sans-serif; margin: 2em; color: #18202c }}
table {{ border-collapse: collapse; width: 100% }}
th, td {{ text-align: left; vertical-align: top; padding: 5px 14px 5px 0; unicode-bidi: isolate;
  border-bottom: 1px solid #d5dae2; white-space: pre-wrap }}
td:first-child {{ white-space: nowrap; color: #556173 }}
</style></head><body><h1>{title}</h1>
<table>
{rows}
</table></body></html>
"""


def as_csv(entries: Sequence[TimelineEntry]) -> bytes:
    """With a byte order mark, without which Excel misreads UTF-8."""
    file = io.StringIO()
    writer = csv.writer(file, quoting=csv.QUOTE_ALL)
    writer.writerow(_COLUMNS)
    writer.writerows(map(_inert, _cells(entry)) for entry in entries)
    return file.getvalue().encode("utf-8-sig", "replace")


def as_html(entries: Sequence[TimelineEntry], title: str) -> bytes:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells[:5])}</tr>"

    rows = [row("th", _headings())]
    rows += [row("td", _cells(entry)) for entry in entries]
    return _PAGE.format(title=html.escape(title), rows="\n".join(rows)).encode("utf-8", "replace")


def _headings() -> tuple[str, ...]:
    """For people. The names in a CSV file are for programs, and stay English."""
    return (
        translate("Timeline", "Time"),
        translate("Timeline", "Group"),
        translate("Timeline", "Event"),
        translate("Timeline", "Name"),
        translate("Timeline", "Text"),
    )


def _cells(entry: TimelineEntry) -> tuple[str, ...]:
    time = datetime.fromtimestamp(entry.time_s).astimezone().isoformat(" ", "seconds")
    about = (entry.group_name, entry.kind.value, entry.name, entry.text)
    return (time, *about, entry.user or "", entry.group_id, entry.recording or "")


def _inert(cell: str) -> str:
    is_formula = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n"))
    return f"'{cell}" if is_formula else cell
