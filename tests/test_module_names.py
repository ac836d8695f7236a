"""Modules and files that are named in strings, where no linter or type checker follows a move."""

import ast
import importlib.util
import pkgutil
import re
import tomllib
from importlib import resources
from pathlib import Path

import mcclient

ROOT = Path(__file__).parents[1]
PACKAGES = ("assets", "mcclient", "server_stub", "ui")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
SOURCES = {path: path.read_text("utf-8") for p in PACKAGES for path in (ROOT / p).rglob("*.py")}


def is_module(name):
    """Without importing it, or the packages above it."""
    path = ROOT.joinpath(*name.split("."))
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


def test_each_dotted_name_is_a_module():
    named = {
        node.value
        for text in SOURCES.values()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Constant)
        and re.fullmatch(rf"({'|'.join(PACKAGES)})(\.\w+)+", str(node.value))
    }
    assert len(named) > 5
    assert [name for name in named if not is_module(name)] == []


def test_each_resource_exists():
    pattern = r'resources\.files\("([\w.]+)"\)((?: / "[^"]+"|\.joinpath\("[^"]+"\))*)'
    named = [found for text in SOURCES.values() for found in re.findall(pattern, text)]
    assert len(named) > 5
    for package, rest in named:
        resource = resources.files(package).joinpath(*re.findall(r'"([^"]+)"', rest))
        assert resource.is_file() or resource.is_dir(), resource


def test_each_command_and_public_name_resolves():
    for target in PROJECT["project"]["scripts"].values():
        assert callable(pkgutil.resolve_name(target))
    assert importlib.util.find_spec("server_stub.__main__")
    for name in mcclient.__all__:
        assert getattr(mcclient, name)
