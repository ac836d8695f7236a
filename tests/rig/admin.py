"""Running `mcserver` in this process, as an administrator would type it."""

import contextlib

from click.testing import CliRunner

from mcclient.protocol.profile import load_profile
from server_stub.cli.main import main
from server_stub.store.folder import ServerFolder
from server_stub.store.registrations import read_registrations


def _invoke(arguments):
    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def mcserver(*arguments):
    """The output of a command that must succeed."""
    result = _invoke(arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def refusal(*arguments):
    """The one line of a command that must fail."""
    result = _invoke(arguments)
    assert result.exit_code != 0, result.output
    (line,) = result.stderr.splitlines()
    return line


def signs_in(directory, profile_path):
    """The account that a profile signs in to, or None."""
    profile = load_profile(profile_path)
    with contextlib.closing(ServerFolder(directory).connect()) as connection:
        return read_registrations(connection).authenticate(profile.user, profile.token)
