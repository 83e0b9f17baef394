"""The error for mistakes that a user can mend. It lives in the lowest layer so that every layer can raise it."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the fix."""
