"""A release, installed from the repository's history beside today's code."""

import compileall
import contextlib
import io
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
COMMIT = "2677ec059290d9b5b0cd02e6d617f55dd4583b5d"
PACKAGES = ("assets", "mcclient", "server_stub", "ui")

# Run at the start of each of the release's processes, so that a test can see whose code it ran.
_WITNESS = """\
import os
import sys


def note(event, arguments):
    if event == "exec" and "RELEASE_IMPORTS" in os.environ:
        path = getattr(arguments[0], "co_filename", "")
        if os.path.basename(os.path.dirname(path)) in ("mcclient", "server_stub"):
            with open(os.environ["RELEASE_IMPORTS"], "a", encoding="utf-8") as file:
                print(os.getpid(), path, file=file)


sys.addaudithook(note)
"""


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, check=True).stdout


def require_history():
    try:
        git("cat-file", "-e", f"{COMMIT}^{{commit}}")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"git has no commit {COMMIT[:7]} here: this needs a clone with its history")


def install():
    """Returns the release's Python. It shares our third-party packages, and cannot see our code."""
    require_history()
    home = ROOT / ".venv" / "released" / f"{COMMIT[:7]}-{sys.implementation.cache_tag}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=home.parent))
        venv.create(draft, symlinks=os.name != "nt")
        with tarfile.open(fileobj=io.BytesIO(git("archive", COMMIT, *PACKAGES))) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(_path(draft, "purelib"))
        compileall.compile_dir(_path(draft, "purelib"), quiet=1)
        with contextlib.suppress(OSError):  # Another worker was first.
            draft.rename(home)
        shutil.rmtree(draft, ignore_errors=True)
    # Python runs no .pth file in a borrowed folder, so the editable install does not come along.
    borrowed = [each for each in sys.path if each.endswith(("site-packages", "dist-packages"))]
    _keep(_path(home, "purelib") / "witness.py", _WITNESS)
    _keep(_path(home, "purelib") / "borrowed.pth", "\n".join([*borrowed, "import witness\n"]))
    return _path(home, "scripts") / "python"


def _path(home, name):
    return Path(sysconfig.get_path(name, "venv", {"base": str(home), "platbase": str(home)}))


def _keep(path, text):
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")
