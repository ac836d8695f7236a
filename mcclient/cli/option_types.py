"""The kinds of value that mcctl's options take. Each is checked before signing in."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from mcclient.criteria.identifiers import user_part
from mcclient.formats.text import FileError

Decorated = TypeVar("Decorated", bound=Callable[..., Any])


class Numbers(click.ParamType[tuple[float, ...]]):
    """A place, and perhaps one more number, such as LAT,LON,METRES."""

    def __init__(self, name: str, example: str) -> None:
        self.name = name
        self._example = example

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[float, ...]:
        try:
            numbers = tuple(map(float, re.split(r"\s*[,;\s]\s*", value.replace("−", "-").strip())))
        except ValueError:
            numbers = ()
        if len(numbers) != self.name.count(",") + 1 or not all(map(math.isfinite, numbers)):
            self.fail(f"write {self.name}, such as {self._example}", param, ctx)
        if abs(numbers[0]) > 90 or abs(numbers[1]) > 180:
            self.fail("the latitude is from -90 to 90, the longitude from -180 to 180", param, ctx)
        return numbers


class Seconds(click.ParamType[float]):
    name = "SECONDS"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        seconds = float(click.FLOAT.convert(value, param, ctx))
        if not 0 <= seconds < 1e9:
            self.fail("write a number of seconds, 0 or more", param, ctx)
        return seconds


class Users(click.ParamType[tuple[str, ...]]):
    """Names or IDs, with commas between them. "Engine 4" is engine-4."""

    name = "USER,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, ...]:
        users = tuple(filter(None, map(user_name, value.split(","))))
        if not users:
            self.fail("name at least one user", param, ctx)
        return users


class Speech(click.ParamType[bytes]):
    """Any audio file, as 48 kHz mono int16."""

    name = "FILE"

    def convert(self, value: Any, param: Any, ctx: Any) -> bytes:
        from mcclient.audio.speech_file import read_speech  # FFmpeg is slow to load.

        try:
            return read_speech(value)
        except FileError as error:
            self.fail(str(error), param, ctx)


class Folder(click.ParamType[Path]):
    name = "FOLDER"

    def convert(self, value: Any, param: Any, ctx: Any) -> Path:
        folder = Path(value).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            self.fail(f"{value} is a file, not a folder", param, ctx)
        except OSError as error:
            self.fail(f"{value}: {error.strerror}", param, ctx)
        return folder


PLACE = Numbers("LAT,LON", "41.88,-87.63")


def user_name(text: str) -> str:
    """As `mcserver users add` makes an ID of it. Anything with an "@" is an ID already."""
    text = text.strip()
    return text if "@" in text else user_part(text.removeprefix("sip:")) or text


def users_option(*names: str, help: str) -> Callable[[Decorated], Decorated]:
    """Repeatable, and gives one flat tuple."""
    return click.option(
        *names, type=Users(), multiple=True, callback=lambda _c, _p, v: sum(v, ()), help=help
    )
