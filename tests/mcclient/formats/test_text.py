import random

import pytest

from mcclient.formats.text import FileError, decode_text, read_text

WESTERN = "name;role\nJosé Müller;médic\nSøren O’Brien – €5;fire\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(codec, line_end):
    assert decode_text(WESTERN.replace("\n", line_end).encode(codec), "f") == WESTERN


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        ("Dvořák,Łukasz Wałęsa", "cp1250"),
        ("name\nИван Петров,Сергей Иванович Кузнецов,пожарный", "cp1251"),
    ],
)
def test_other_code_pages_are_recognised(text, codec):
    assert decode_text(text.encode(codec), "f") == text


def test_an_unclear_code_page_is_refused_until_it_is_named():
    data = "name\nЖора".encode("cp1251")
    with pytest.raises(FileError, match=r"users\.csv: line 2 .* UTF-8"):
        decode_text(data, "users.csv")
    assert decode_text(data, "users.csv", "cp1251") == "name\nЖора"
    with pytest.raises(FileError, match="'klingon' is not a known"):
        decode_text(data, "users.csv", "klingon")


def test_utf8_with_a_line_from_a_code_page_is_not_garbled():
    with pytest.raises(FileError, match="line 2 is not UTF-8"):
        decode_text("José\n".encode() + "René".encode("cp1252"), "f")


def test_each_refusal_names_the_file_and_the_cause(tmp_path):
    (tmp_path / "big").write_text("x" * 2000)
    (tmp_path / "picture").write_bytes(random.Random(1).randbytes(500))
    (tmp_path / "folder").mkdir()
    causes = {"none": "no such file", "folder": "folder, not", "big": "large", "picture": "binary"}
    for name, cause in causes.items():
        with pytest.raises(FileError, match=f"{name}: .*{cause}"):
            read_text(tmp_path / name, max_bytes=1000)


def test_any_bytes_give_text_or_a_refusal():
    chance = random.Random(2)
    pieces = [b"\xff\xfe", b"\xef\xbb\xbf", b"\0", b"ab", b"\r", b"\xe9", b"\x81", b"\xd8", b" "]
    refused = 0
    for _ in range(500):
        try:
            assert "\r" not in decode_text(b"".join(chance.choices(pieces, k=5)), "f")
        except FileError:
            refused += 1
    assert 0 < refused < 500
