"""JSON that a person may have edited: its faults are named by line and cause."""

import json
from typing import Any

import msgspec


class JsonError(ValueError):
    """The message says what is wrong, and leaves the file's name to the caller."""


def json_object(text: str) -> dict[str, Any]:
    if not text.strip():
        raise JsonError("the file is empty")
    try:
        document = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError) as strict_error:
        # msgspec is the stricter reader, but counts in bytes and knows no lines.
        try:
            json.loads(text)
        except json.JSONDecodeError as error:
            raise JsonError(explain_json(error)) from None
        except (ValueError, RecursionError):
            pass
        raise JsonError(str(strict_error)) from None
    if not isinstance(document, dict):
        raise JsonError("it does not hold a JSON object")
    return document


def explain_json(error: json.JSONDecodeError) -> str:
    return f"line {error.lineno}, column {error.colno} is not valid JSON: {_cause(error)}"


def _cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if rest.startswith("\\") and not before[-1:].isascii():
        # In East Asian code pages, half of a letter can look like a backslash.
        return "a backslash is out of place; save the file as UTF-8, or name its encoding"
    if rest.startswith("\\") or error.msg.startswith("Invalid \\"):
        return "write each backslash twice"
    if not rest:
        return "the file ends too soon"
    if rest.startswith(("//", "/*", "#")):
        return "comments are not allowed"
    if rest[0] in "'‘’“”":
        return 'text needs plain double quotes (")'
    if before.endswith(",") and rest[0] in "]}":
        return f"remove the comma before {rest[0]}"
    return error.msg[0].lower() + error.msg[1:]
