import contextlib
import random
import re
from pathlib import Path

import pytest
from msgspec import inspect

from server_stub.config.errors import SetupError
from server_stub.config.settings import Settings
from server_stub.config.settings_file import first_settings, parse_settings, read_settings

FIRST = first_settings("city.example", "127.0.0.1", "127.0.0.1", 7400)
UNCOMMENTED = re.sub(r"(?m)^# (\w+ = )", r"\1", FIRST)


def names(kind):
    for field in getattr(getattr(kind, "value_type", kind), "fields", ()):
        yield field.name
        yield from names(field.type)


def test_the_first_file_shows_the_true_defaults():
    assert UNCOMMENTED != FIRST
    assert parse_settings(UNCOMMENTED) == parse_settings('system = "city.example"')


def test_every_setting_is_in_the_first_file_and_in_the_manual():
    manual = (Path(__file__).parents[3] / "docs/server.md").read_text("utf-8")
    for name in names(inspect.type_info(Settings)):
        assert re.search(rf"\b{name} = |\[{name}\b", FIRST), name
        assert re.search(rf"`\[?{name}\b", manual), name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "server.toml"
    path.write_bytes('system = "a"\r\norganisation = "Café\xa0Nord"\r\n'.encode(encoding))
    assert read_settings(path).organisation == "Café Nord"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prot = 1", 'unknown setting "prot". Did you mean "port"?'),
        ("Port = 1", 'Did you mean "port"?'),
        ("[limit]", 'Did you mean "limits"?'),
        ("[groups.x]\nhangtime = 1", '"groups.x.hangtime". Did you mean "hang_time_s"?'),
        ("[phone]\nport = 1", "belongs above the first [section]"),
        ("[phone]\nvoice_port = 7400", "must differ from port"),
        ("record = true", "belongs under [groups.NAME]"),
        ("[groups]\nrecord = true", "such as [groups.NAME]"),
        pytest.param(f"organisation = '{'x' * 121}'", "over 120 characters", id="long"),
        ("[port]", "not a section"),
        ("port = 0", "port cannot be 0. Expected a whole number >= 1"),
        ("[groups.x]\nanswer = 'auto'", "groups.x.answer cannot be 'auto'. Expected \"automatic\""),
        ("[limits]\nfile_mb = inf", "limits.file_mb cannot be inf"),
        ("[limits]\nfile_mb = 1,5", "without commas"),
        ("host = “a”", "straight quotes"),
        ("host = radio.example", 'needs "quotes"'),
        ('[tls]\nkey = "C:\\Users\\key.pem"', "single quotes"),
        ("[tls]\nkey = 'key.pem'", "both certificate and key"),
        ("format = 2\nnovelty = 1", "newer version"),
        ("policy = { all = [{ role = 'a' }, { rol = 'b' }] }", "all[1]"),
        ("policy = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(SetupError, match=re.escape(message)):
        parse_settings(f'system = "city.example"\n{text}\n')


def test_any_value_in_any_place_is_taken_or_refused_plainly():
    values = ["1", "-1", "nan", "''", "'x'", "true", "[]", "[1]", "[{}]", "{}", "{a = 1}"]
    values += ["1979-05-27", "1e999", "9" * 30, "{ role = 1979-05-27 }", '"']
    lines = [line for line in UNCOMMENTED.splitlines() if line and line[0] != "#"]
    known = list(names(inspect.type_info(Settings)))
    chance = random.Random(1)
    for _ in range(300):
        place = chance.randrange(len(lines))
        name = chance.choice([lines[place].split()[0], chance.choice(known)])
        changed = [*lines[:place], f"{name} = {chance.choice(values)}", *lines[place + 1 :]]
        with contextlib.suppress(SetupError):
            assert 1 <= parse_settings("\n".join(changed)).port <= 65535
