"""The error that an administrator is shown."""


class SetupError(Exception):
    """Something that the administrator must put right. The message is one clear line."""
