import pytest

from mcclient.runtime.terminal import aligned


@pytest.mark.parametrize(
    ("name", "columns"),
    [("abc", 3), ("消防", 4), ("e\u0301", 1), ("ที่นี่", 2), ("👨\u200d🚒", 2), ("a\n", 3)],
)
def test_a_column_is_as_wide_as_its_text_looks(name, columns):
    assert aligned([[name, "x"], ["", "y"]]).splitlines()[1] == " " * (columns + 2) + "y"
