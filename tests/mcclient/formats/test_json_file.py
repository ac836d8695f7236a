import pytest

from mcclient.formats.json_file import JsonError, json_object


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"host": "a",\n "port": 1,\n}', "line [23].*comma"),
        ('{\n"host": “a”}', "line 2.*plain double quotes"),
        ('{"folder": "C:\\Users"}', "backslash twice"),
        ('{"port": NaN}', "malformed"),
        (" \n", "empty"),
        ("[]", "not hold a JSON object"),
    ],
)
def test_a_slip_made_in_an_editor_is_named(text, cause):
    with pytest.raises(JsonError, match=cause):
        json_object(text)
