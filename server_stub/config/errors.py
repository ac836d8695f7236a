"""The error that an administrator is shown."""

from mcclient.formats.errors import UserError


class SetupError(UserError):
    """Something that the administrator must put right. The message is one clear line."""
