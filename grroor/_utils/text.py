"""Users' names, made fit to show."""


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def shortened(text: str, length: int = 40) -> str:
    """Cut out the middle of a long name: its end may be what tells it from another."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 13]}…{text[-12:]}"
