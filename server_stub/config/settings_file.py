"""Reading server.toml, and writing the first one."""

import difflib
import math
import re
import string
import tomllib
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from mcclient.formats.text import OR_NAME_ENCODING, FileError, read_text
from server_stub.config import names
from server_stub.config.errors import SetupError
from server_stub.config.names import MAX_TEXT, tidy
from server_stub.config.settings import DEFAULT_GROUP, SETTINGS_FORMAT, PreconfiguredGroup, Settings

_TYPE_WORDS = {
    "`int`": "a whole number",
    "`float`": "a number",
    "`str`": "text",
    "`str | null`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
    "`object | null`": "a table",
}


def first_settings(system: str, host: str, listen: str, port: int) -> str:
    template = resources.files("server_stub.config").joinpath("server.toml").read_text("utf-8")
    return string.Template(template).substitute(
        format=SETTINGS_FORMAT, system=system, host=host, listen=listen, port=port
    )


def read_settings(path: Path) -> Settings:
    try:
        text = read_text(path)
    except FileError as error:
        raise SetupError(str(error).removesuffix(OR_NAME_ENCODING)) from None
    try:
        return parse_settings(text)
    except SetupError as error:
        raise SetupError(f"{path}: {error}") from None


def parse_settings(text: str) -> Settings:
    document = _parse_toml(text)
    version = document.get("format")
    if isinstance(version, int) and version > SETTINGS_FORMAT:
        raise SetupError(
            f"written by a newer version (format {version}; this one reads {SETTINGS_FORMAT}). "
            "Upgrade to use it."
        )
    _check(document, inspect.type_info(Settings), ())
    if "system" not in document:
        raise SetupError('the setting "system" is missing')
    settings = msgspec.convert(document, Settings, strict=False)
    _check_certificate(settings)
    _check_push(settings)
    if settings.phone.voice_port == settings.port:
        raise SetupError("phone.voice_port must differ from port, which has the apps' voice")
    if settings.membership.leave_margin_m > settings.membership.leave_at_once_m:
        raise SetupError("membership.leave_margin_m must not be more than leave_at_once_m")
    if len(tidy(settings.organisation) or settings.system) > MAX_TEXT:
        raise SetupError(f"organisation, or without it system, is over {MAX_TEXT} characters long")
    if settings.policy is not None:
        _check_policy(settings.policy)
    return msgspec.structs.replace(
        settings,
        system=names.system_name(settings.system),
        organisation=tidy(settings.organisation),
        emergency_label=tidy(settings.emergency_label),
        host=names.host_name(settings.host),
        listen=names.host_name(settings.listen),
        groups={DEFAULT_GROUP: PreconfiguredGroup(), **settings.groups},
    )


def _parse_toml(text: str) -> dict[str, Any]:
    lines = text.split("\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SetupError("its values are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]
        raise SetupError(f"{error}{_syntax_hint(line)}") from None


def _syntax_hint(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return '. Use straight quotes ("), not curly ones'
    if "\xa0" in line:
        return ". The line holds a no-break space: type its spaces again"
    if "\\" in line:
        return ". Put a path with backslashes in 'single quotes'"
    if re.search(r"=\s*\d+,\d", line):
        return ". Write numbers without commas, and with a point for decimals"
    if re.search(r"=\s*[\w.:/-]+\s*$", line):
        return '. Text needs "quotes"; true and false are in lower case; numbers have no unit'
    return ""


def _check(value: object, wanted: inspect.Type, place: tuple[str, ...]) -> None:
    """Walks the file beside the schema, since msgspec's own errors leave out the names of keys."""
    if isinstance(wanted, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in wanted.fields}
        for name, inner in value.items():
            if name not in fields:
                raise SetupError(_unknown(name, list(fields), place))
            _check(inner, fields[name], (*place, name))
            if not isinstance(inner, dict):
                _check_value(inner, wanted.cls, (*place, name))
    elif isinstance(wanted, inspect.DictType) and isinstance(value, dict):
        for name, inner in value.items():
            if not isinstance(inner, dict):
                raise SetupError(f"{name} must be in a named section, such as [{place[0]}.NAME]")
            _check(inner, wanted.value_type, (*place, name))
    elif isinstance(value, dict) and place != ("policy",):
        raise SetupError(f"{'.'.join(place)} is a single setting, not a section")


def _check_value(value: object, section: type[msgspec.Struct], place: tuple[str, ...]) -> None:
    wanted = next(f.type for f in msgspec.structs.fields(section) if f.name == place[-1])
    try:
        converted = msgspec.convert(value, wanted, strict=False)
        if isinstance(converted, float) and not math.isfinite(converted):
            raise msgspec.ValidationError("Expected a finite number")
    except msgspec.ValidationError as error:
        problem = str(error).partition(", got")[0]
        for name, words in _TYPE_WORDS.items():
            problem = problem.replace(name, words)
        if isinstance(choices := inspect.type_info(wanted), inspect.LiteralType):
            problem = "Expected " + " or ".join(f'"{choice}"' for choice in choices.values)
        raise SetupError(f"{'.'.join(place)} cannot be {value!r:.60}. {problem}") from None


def _unknown(name: str, known: list[str], place: tuple[str, ...]) -> str:
    problem = f'unknown setting "{".".join((*place, name))}"'
    homes = dict(_homes(inspect.type_info(Settings), ""))
    if name in homes:
        return f"{problem}. It belongs {homes[name]}"
    if near := difflib.get_close_matches(name.lower(), known, n=1):
        return f'{problem}. Did you mean "{near[0]}"?'
    if near := difflib.get_close_matches(name.lower(), homes, n=1):
        return f'{problem}. Did you mean "{near[0]}", {homes[near[0]]}?'
    return f"{problem}. Known here: {', '.join(known)}"


def _homes(kind: inspect.Type, section: str) -> Iterator[tuple[str, str]]:
    """Every setting's name, with where in the file it goes."""
    if isinstance(kind, inspect.DictType):
        yield from _homes(kind.value_type, f"{section}.NAME")
    elif isinstance(kind, inspect.StructType):
        for field in kind.fields:
            yield field.name, f"under [{section}]" if section else "above the first [section]"
            yield from _homes(field.type, field.name)


def _check_certificate(settings: Settings) -> None:
    tls, acme = settings.tls, settings.acme
    if (tls.certificate is None) != (tls.key is None) or bool(tls.certificate) != bool(tls.key):
        raise SetupError("[tls] needs both certificate and key")
    if sum(map(bool, (tls.certificate, tls.own_authority, acme.directory))) > 1:
        raise SetupError("choose one of tls.certificate, tls.own_authority and acme.directory")
    if acme.directory and not acme.directory.startswith("https://"):
        raise SetupError("acme.directory must start with https://")
    if acme.directory and not acme.agree_to_terms:
        raise SetupError("read the authority's terms, then set agree_to_terms = true under [acme]")


def _check_push(settings: Settings) -> None:
    push = settings.push
    if push.enabled and not re.fullmatch(r"(mailto:\S+@|https://)[\w-]+\.\S+", push.contact):
        raise SetupError('[push] needs a contact, such as "mailto:radio@city.example"')
    for service in push.services:
        if not re.fullmatch(r"(\*\.)?[A-Za-z0-9][A-Za-z0-9.-]*(:\d{1,5})?", service):
            raise SetupError(f"push.services has {service!r:.60}. Write HOST, *.HOST or HOST:PORT")


def _check_policy(policy: dict[str, Any]) -> None:
    # Geometry is slow to import, and most systems have no policy.
    from mcclient.criteria import parse

    try:
        parse(policy)
    except ValueError as error:
        raise SetupError(f"policy: {error}") from None
