"""Finding a table in a CSV or xlsx file, whatever surrounds it."""

import contextlib
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcclient.formats.text import decode_text, read_bytes
from server_stub.config.errors import SetupError

MAX_FILE_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_ROWS = 100_000
MAX_COLUMNS = 256
MAX_ROWS_ABOVE_HEADER = 50
_EXCEL_ROWS = 2**20

HeaderScore = Callable[[list[str]], int]
"""How well a row would serve as the header; 0 if it would not."""


class Unreadable(str):
    """Stands in for a cell that holds no usable text, and says what it holds."""


class Row(NamedTuple):
    number: int
    """As a spreadsheet program shows it."""
    cells: list[str]


def read_table(path: Path, score: HeaderScore, encoding: str | None = None) -> list[Row]:
    """The header and the rows below it that are not empty. Without a header, no rows."""
    data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SetupError(
            "this is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, score)
    return parse_csv(decode_text(data, str(path), encoding), score)


def parse_csv(text: str, score: HeaderScore) -> list[Row]:
    # The separator is the one that makes the best header; sniffing trips over lists in cells.
    headers = {mark: _find_header(_loose_rows(io.StringIO(text), mark), score) for mark in ",;\t|"}
    separator = max(headers, key=lambda mark: headers[mark][0])
    points, number = headers[separator]
    if not points:
        return []
    lines = io.StringIO(text)
    for _ in itertools.islice(_loose_rows(lines, separator), number - 1):
        pass
    return _table(_strict_rows(lines.read(), separator, number))


def _loose_rows(lines: io.StringIO, separator: str) -> Iterator[Row]:
    with contextlib.suppress(csv.Error):
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        yield from itertools.starmap(Row, enumerate(reader, 1))


def _strict_rows(text: str, separator: str, number: int) -> Iterator[Row]:
    """Read loosely, a quotation mark that is never closed would swallow the rows after it."""
    padded_cell = rf'(?m)((?:^|{re.escape(separator)}) *+"(?:[^"]++|"")*+")[ \xa0]*'
    lines = io.StringIO(re.sub(padded_cell, r"\1", text))
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            yield Row(number, cells)
            number += 1
    except csv.Error:
        raise SetupError(
            f"row {number}: a quotation mark is not closed, or a cell is far too long"
        ) from None


def _find_header(rows: Iterator[Row], score: HeaderScore) -> tuple[int, int]:
    """The best score near the top, and the number of the first row that has it."""
    top = itertools.islice(rows, MAX_ROWS_ABOVE_HEADER + 1)
    scored = ((score(row.cells[:MAX_COLUMNS]), row.number) for row in top)
    return max(scored, key=lambda found: found[0], default=(0, 0))


def _table(rows: Iterator[Row]) -> list[Row]:
    table = []
    for row in rows:
        while row.cells and not row.cells[-1].strip():
            row.cells.pop()
        if len(row.cells) > MAX_COLUMNS:
            raise SetupError(f"row {row.number}: there are more than {MAX_COLUMNS} columns")
        if row.cells:
            table.append(row)
        if len(table) > MAX_ROWS + 1:
            raise SetupError(f"there are more than {MAX_ROWS:,} rows. Split the file.")
    return table


def _read_workbook(data: bytes, score: HeaderScore) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise SetupError(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB")
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            headers = {
                sheet.title: _find_header(_sheet_rows(sheet, formulas), score)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
            titles = [title for title, (points, _) in headers.items() if points]
            # A sheet of notes may well have a cell that reads like one lone column name.
            titles = [title for title in titles if headers[title][0] > 1] or titles
            if len(titles) > 1:
                raise SetupError(
                    f'the sheets "{titles[0]}" and "{titles[1]}" both hold a table. '
                    "Put all rows on one sheet, or save each as CSV."
                )
            if not titles:
                return []
            rows = _sheet_rows(values[titles[0]], formulas)
            return _table(itertools.islice(rows, headers[titles[0]][1] - 1, None))
    except SetupError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        raise SetupError(
            "this is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or CSV."
        ) from error


def _sheet_rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    # Some programs record a sheet's size wrongly.
    sheet.reset_dimensions()
    twin = formulas[sheet.title]
    twin.reset_dimensions()
    # Reading the formulas doubles the time, so it waits until a cell has no value.
    written = enumerate(twin.iter_rows(values_only=True), 1)
    for number, cells in enumerate(itertools.islice(sheet.iter_rows(), _EXCEL_ROWS), 1):
        texts = [_cell_text(cell) for cell in cells]
        blanks = [i for i, c in enumerate(cells) if c.value is None and _may_be_formula(c)]
        if blanks:
            source = next(row for place, row in written if place == number)
            for index in blanks:
                if source[index] is not None:
                    texts[index] = Unreadable("a formula that has never been calculated")
        yield Row(number, texts)


def _may_be_formula(cell: Any) -> bool:
    # Cells absent from the file have no place; a formula that gave "" has the type of text.
    return hasattr(cell, "column") and cell.data_type == "n"


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unreadable(f"the error {value}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unreadable("a date or time (format the column as text, and type it again)")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        # A badge number that shows as 007 is stored as 7.
        return str(value).zfill(len(cell.number_format))
    return str(value)
