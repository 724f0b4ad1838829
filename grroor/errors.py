"""The one error that means "the user can fix this", and errors put in one line."""

import re
from traceback import extract_tb


class InputError(ValueError):
    """Bad data or settings. The message is one line that names the cause and the fix.

    Examples
    --------
    >>> from grroor import load_benchmark
    >>> try:
    ...     load_benchmark("yest")
    ... except InputError as error:
    ...     "yeast" in str(error)
    True
    """


def describe(error: BaseException) -> str:
    """Return an error's whole cause in one line."""
    message = public_uri(" ".join(str(error).split()))
    if isinstance(error, KeyboardInterrupt):
        return f"Interrupted by {message or 'Ctrl-C'}."
    if isinstance(error, InputError):
        return message
    if not message and (frames := extract_tb(error.__traceback__)):
        message = f"in {frames[-1].name}, {frames[-1].filename}:{frames[-1].lineno}"
    return f"{type(error).__name__}: {message}"


def public_uri(text: str) -> str:
    """Return a URI, or a text with URIs, without user names and passwords."""
    return re.sub(r"://[^/\s]*@", "://", text)
