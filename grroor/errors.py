"""The one error that means "the user can fix this"."""


class InputError(ValueError):
    """Bad data or settings. The message is one line that names the cause and the fix."""


def describe(error: BaseException) -> str:
    """Return an error's cause in one line."""
    message = " ".join(str(error).split())
    if isinstance(error, KeyboardInterrupt):
        return f"Interrupted by {message or 'Ctrl-C'}."
    return message if isinstance(error, InputError) else f"{type(error).__name__}: {message}"
