"""The error for mistakes that a user can mend. It lives in the lowest layer so that every layer can raise it."""

import logging

# For input that is taken, but may not be what was meant. Commands print these, and services log them.
notices = logging.getLogger("homegait.notices")


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the fix."""
