"""The base of the errors that a user can put right."""


class UserError(Exception):
    """`str()` names the cause in one line, which is shown in place of a traceback."""
