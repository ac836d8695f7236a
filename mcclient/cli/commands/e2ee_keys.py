"""`mcctl key`: end-to-end keys, which go from a key file into profiles and nowhere else."""

import hashlib
import secrets
from pathlib import Path
from typing import Annotated, Any

import click
import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from mcclient.formats.json_file import JsonError, json_object
from mcclient.formats.secret_file import write_secret
from mcclient.formats.text import FileError, read_text
from mcclient.protocol.profile import Profile, load_profile, save_profile
from mcclient.runtime.terminal import printable

__all__ = ["key"]

KEY_FILE_FORMAT = 1
KEY_BYTES = 32

_Key = Annotated[bytes, Meta(min_length=KEY_BYTES, max_length=KEY_BYTES)]


class _KeyFile(Struct, frozen=True):
    format: int
    group: str
    keys: Annotated[tuple[_Key, ...], Meta(min_length=1)]
    """Oldest first."""
    retired: tuple[str, ...] = ()
    """Fingerprints, by which a profile that missed a rotation is still recognised."""


_PATH = click.Path(path_type=Path)
_file_argument = click.argument("file", metavar="KEYFILE", type=_PATH)
_profiles_argument = click.argument(
    "paths", metavar="PROFILE...", nargs=-1, required=True, type=_PATH
)
_group_option = click.option(
    "--preconfigured",
    "group",
    default="default",
    show_default=True,
    metavar="NAME",
    help="The preconfigured group, as in [groups.NAME] of server.toml.",
)


@click.group()
def key() -> None:
    """Make end-to-end keys, and put them into profiles. No server ever sees them.

    \b
      mcctl key new tactical.mckey --preconfigured tactical
      mcctl key install tactical.mckey alice.mcprofile bob.mcprofile
    """


@key.command()
@_file_argument
@_group_option
def new(file: Path, group: str) -> None:
    """Make a key for a preconfigured group, in a new KEYFILE."""
    if file.exists():
        raise FileError(f"{file} exists, and was left alone. `mcctl key rotate` adds a newer key.")
    if not group.strip() or printable(group) != group:
        raise FileError(f"{group!r} cannot name a group")
    keys = _KeyFile(KEY_FILE_FORMAT, group.strip(), (secrets.token_bytes(KEY_BYTES),))
    _save(keys, file)
    _say(f"Made key {_fingerprint(keys.keys[0])} for {keys.group}. Next: `mcctl key install`.")


@key.command()
@_file_argument
def rotate(file: Path) -> None:
    """Add a newer key to KEYFILE, keeping the old ones.

    A group uses its initiator's newest key, and those who lack that key cannot join. So install
    it for everyone who is to stay, before any of them starts their app again.
    """
    keys = _load(file)
    fresh = secrets.token_bytes(KEY_BYTES)
    _save(replace(keys, keys=(*keys.keys, fresh)), file)
    _say(f"Added key {_fingerprint(fresh)} for {keys.group}. Next: `mcctl key install`.")


@key.command()
@_file_argument
@click.option(
    "--keep", type=click.IntRange(1), default=1, show_default=True, help="How many newest to keep."
)
def retire(file: Path, keep: int) -> None:
    """Delete the older keys from KEYFILE.

    Once it is installed again, groups that use them can no longer be joined or read.
    """
    keys = _load(file)
    gone = [_fingerprint(old) for old in keys.keys[:-keep]]
    if gone:
        _save(replace(keys, keys=keys.keys[-keep:], retired=(*keys.retired, *gone)), file)
    _say(f"Retired {', '.join(gone)}. Next: `mcctl key install`." if gone else "None to retire.")


@key.command()
@_file_argument
@_profiles_argument
@click.option("--replace", "force", is_flag=True, help="Also over keys that KEYFILE never held.")
def install(file: Path, paths: tuple[Path, ...], force: bool) -> None:
    """Give each PROFILE exactly the keys in KEYFILE for its group.

    A folder stands for all the profiles in it.
    """
    keys = _load(file)
    profiles = _load_profiles(paths)
    known = {*map(_fingerprint, keys.keys), *keys.retired}
    for path, profile in profiles.items():
        if not force and not known.issuperset(map(_fingerprint, profile.keys.get(keys.group, ()))):
            raise FileError(
                f"{path} has a key for {keys.group} that {file} never held, so nothing was "
                "changed. Use the newest key file, or --replace to discard that key."
            )
    for path, profile in profiles.items():
        save_profile(replace(profile, keys={**profile.keys, keys.group: keys.keys}), path)
    _say(f"Installed the keys for {keys.group} in {_count(len(profiles))}.")


@key.command()
@_profiles_argument
@_group_option
def remove(paths: tuple[Path, ...], group: str) -> None:
    """Take a group's keys out of each PROFILE.

    Copies of the profile keep them: to shut someone out, rotate the key.
    """
    holders = {path: p for path, p in _load_profiles(paths).items() if group in p.keys}
    if not holders:
        raise FileError(f"None of those profiles has a key for {group}")
    for path, profile in holders.items():
        others = {name: keys for name, keys in profile.keys.items() if name != group}
        save_profile(replace(profile, keys=others), path)
    _say(f"Removed the keys for {group} from {_count(len(holders))}.")


@key.command("list")
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=_PATH)
def list_(paths: tuple[Path, ...]) -> None:
    """Show the keys' fingerprints. FILE is a key file, a profile or a folder of profiles."""
    for path in _expand(paths):
        if "group" in _document(path):
            keys = _load(path)
            groups = {keys.group: keys.keys}
        else:
            groups = load_profile(path).keys
        for group, held in groups.items():
            _say(f"{path}: {group}: {', '.join(map(_fingerprint, held))} (newest last)")
        if not groups:
            _say(f"{path}: no keys")


def _say(line: str) -> None:
    click.echo(printable(line))


def _count(profiles: int) -> str:
    return "1 profile" if profiles == 1 else f"{profiles} profiles"


def _fingerprint(secret: bytes) -> str:
    return hashlib.sha256(b"mcclient key fingerprint" + secret).hexdigest()[:12]


def _expand(paths: tuple[Path, ...]) -> list[Path]:
    files = []
    for path in paths:
        found = sorted(path.glob("*.mcprofile")) if path.is_dir() else [path]
        if not found:
            raise FileError(f"{path} holds no profiles")
        files += found
    return files


def _load_profiles(paths: tuple[Path, ...]) -> dict[Path, Profile]:
    """All are read before any is written, so that one bad file changes nothing."""
    return {path: load_profile(path) for path in _expand(paths)}


def _document(path: Path) -> dict[str, Any]:
    try:
        return json_object(read_text(path))
    except JsonError as error:
        raise FileError(f"{path} is neither a key file nor a profile: {error}") from None


def _load(path: Path) -> _KeyFile:
    document = _document(path)
    if "token" in document:
        raise FileError(f"{path} is a profile, where a key file was expected")
    version = document.get("format")
    if isinstance(version, int) and version > KEY_FILE_FORMAT:
        raise FileError(f"{path} is a key file of a newer version. Upgrade to use it.")
    try:
        return msgspec.convert(document, _KeyFile)
    except msgspec.ValidationError as error:
        raise FileError(f"{path} is not a usable key file: {error}") from None


def _save(keys: _KeyFile, path: Path) -> None:
    try:
        write_secret(path, msgspec.json.format(msgspec.json.encode(keys)) + b"\n")
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror}") from None
