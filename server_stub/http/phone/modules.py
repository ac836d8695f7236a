"""Joins the page's modules into one script, since each file would cost a thin link a round trip.

It reads the only forms that the page uses: `import { a, b } from "./x.js";` on one line, and
`export` in front of a constant, a function or a class.
"""

import posixpath
import re
from collections.abc import Mapping

_IMPORT = re.compile(r'^import (\{[\w, ]+\}) from "([\w./-]+)";$', re.M)
_EXPORT = re.compile(r"^export ((?:const|class|function|async function) (\w+))", re.M)
_COMMENT = re.compile(r"^ *(//.*|/\*\*(?:(?!\*/).)*(\*/)?|\*( .*|/))\n", re.M)
_OTHER_FORM = re.compile(r"^(import|export)\b.*", re.M)


def join_modules(sources: Mapping[str, str], entry: str) -> str:
    """Each keeps a scope of its own, and comes after those that it imports."""
    joined: dict[str, str] = {}

    def add(name: str, importers: tuple[str, ...]) -> None:
        def take_import(found: re.Match[str]) -> str:
            other = posixpath.normpath(posixpath.join(posixpath.dirname(name), found[2]))
            add(other, (*importers, name))
            return f'const {found[1]} = modules["{other}"];'

        if name in importers:
            raise ValueError(f"{name} imports itself, by way of {importers[-1]}.")
        if name in joined:
            return
        source = _IMPORT.sub(take_import, _COMMENT.sub("", sources[name].replace("\r\n", "\n")))
        exports = ", ".join(found[2] for found in _EXPORT.finditer(source))
        source = _EXPORT.sub(r"\1", source)
        if unknown := _OTHER_FORM.search(source):
            raise ValueError(f"{name} has a form that cannot be joined: {unknown[0]}")
        joined[name] = f'modules["{name}"] = (() => {{\n{source}return {{ {exports} }};\n}})();\n'

    add(entry, ())
    return "const modules = {};\n" + "".join(joined.values())
