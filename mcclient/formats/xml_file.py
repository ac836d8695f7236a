"""XML from a user's file, read without trusting it."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mcclient.formats.text import CodePageError, FileError, decode_text

__all__ = ["child_text", "decode_document", "descendants", "parse_xml"]

_MOST_ELEMENTS = 1_000_000
_MOST_ATTRIBUTES = 2_000_000
_MOST_DEPTH = 200
_MAP_DOCUMENT = re.compile(rb'^\s*<|"type"\s*:\s*"Feature')
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def decode_document(data: bytes, name: str, encoding: str | None = None) -> str:
    """`decode_text`, honouring the code page that an XML document declares.

    Editors change the encoding and leave the declaration, so a declared Unicode form is not
    believed: the bytes show that by themselves.
    """
    if encoding is None and (declared := _DECLARED.match(data)):
        page = declared[1].decode()
        if not page.lower().startswith("utf") and not _is_utf8(data):
            encoding = page
    try:
        return decode_text(data, name, encoding)
    except CodePageError:
        # In a map document only the names can suffer, and they show their gaps.
        if not _MAP_DOCUMENT.search(data) or b'"criteria"' in data:
            raise
        return decode_text(data.decode("utf-8", "replace").encode(), name)


def parse_xml(text: str, name: str) -> Element:
    """The root element. Names lose their prefixes and tags their capitals.

    Prefixes are not resolved because real exports often leave them undeclared. Documents that
    define entities are refused, so nothing expands and nothing else is opened.
    """
    if text.count("=") > _MOST_ATTRIBUTES:
        raise FileError(f"{name}: has more than {_MOST_ATTRIBUTES:,} XML attributes")
    builder = TreeBuilder()
    count = depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count, depth
        count, depth = count + 1, depth + 1
        if count > _MOST_ELEMENTS:
            raise FileError(f"{name}: has more than {_MOST_ELEMENTS:,} XML elements")
        if depth > _MOST_DEPTH:
            raise FileError(f"{name}: the XML is nested more than {_MOST_DEPTH} deep")
        builder.start(tag.rpartition(":")[2].lower(), attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2].lower())

    def doctype(root: str, system: str | None, public: str | None, has_subset: bool) -> None:
        if has_subset:
            raise FileError(f"{name}: XML with its own DOCTYPE definitions is not accepted")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = doctype
    body = text.lstrip()
    try:
        parser.Parse(body.encode(), True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        cause = expat.ErrorString(error.code)
        raise FileError(f"{name}: line {line} is not valid XML: {cause}") from None
    return builder.close()


def child_text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def descendants(element: Element, *tags: str) -> Iterator[Element]:
    """The outermost elements with one of these tags, in document order."""
    for child in element:
        if child.tag in tags:
            yield child
        else:
            yield from descendants(child, *tags)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True
