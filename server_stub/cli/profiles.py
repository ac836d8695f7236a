"""Handing out profiles, in step with the database."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace

from mcclient.protocol.profile import Profile, ProfileError, load_profile, save_profile
from server_stub.config.names import profile_file_name
from server_stub.store.accounts import new_token
from server_stub.store.folder import ServerFolder, SetupError

_MANY = 50


@contextlib.contextmanager
def issuing(folder: ServerFolder, users: Sequence[str], out: Path) -> Iterator[dict[str, str]]:
    """Gives a new token for each user, to be stored. Their profiles appear once that succeeds.

    The files are written aside first. So a full disk leaves nobody without a profile, and a
    running server does not wait on the database while thousands are written.
    """
    tokens = {user: new_token() for user in users}
    if not tokens:
        yield tokens
        return
    sync_each = len(tokens) < _MANY or sys.platform == "win32"
    with contextlib.ExitStack() as cleanup:
        profiles = {
            profile_file_name(user): _successor(folder.profile(user, token), out)
            for user, token in tokens.items()
        }
        try:
            out.mkdir(mode=0o700, parents=True, exist_ok=True)
            drafts = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix=".", dir=out)))
            for name, profile in profiles.items():
                save_profile(profile, drafts / name, sync=sync_each)
        except (OSError, ProfileError) as error:
            cause = getattr(error.__cause__ or error, "strerror", error)
            if isinstance(error, FileExistsError):
                cause = "it is a file, not a folder"
            raise SetupError(f"Cannot write profiles in {out}: {cause}") from error
        if sys.platform != "win32" and not sync_each:
            os.sync()
        yield tokens
        for name in profiles:
            (drafts / name).replace(out / name)


def _successor(profile: Profile, out: Path) -> Profile:
    """The profile to write, given what is there: another user's could never be made again."""
    path = out / profile_file_name(profile.user)
    if not path.exists():
        return profile
    advice = "Move it, or choose another folder with --out."
    try:
        old = load_profile(path)
    except ProfileError as error:
        raise SetupError(f"{str(error).rstrip('.')}. {advice}") from None
    if old.user != profile.user:
        raise SetupError(f"{path} is the profile of {old.user}. {advice}")
    return replace(profile, keys=old.keys) if old.fingerprint == profile.fingerprint else profile
