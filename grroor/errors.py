"""The one error that means "the user can fix this"."""


class InputError(ValueError):
    """Bad data or settings. The message is one line that names the cause and the fix."""
