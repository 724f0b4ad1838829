"""Hydra's command-line overrides: read them, write them, and join them into commands."""

import re
import shlex
from dataclasses import dataclass
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from pydantic import BaseModel

from grroor.errors import InputError

_METHOD_PREFIXES = ("solver.", "refine.")
_LITERALS = ("null", "true", "false", "inf", "nan")
_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_.*/-]*")


@dataclass(frozen=True)
class Axis:
    """An override as typed, and one override per value; none for a continuous interval."""

    key: str
    text: str
    choices: list[str]
    parsed: Override

    @property
    def is_tuned(self) -> bool:
        """Whether a sweep picks among its values, or else reports each of them."""
        return self.key.startswith(_METHOD_PREFIXES)

    @property
    def values(self) -> list[Any]:
        return [_parse(choice, None).parsed.value() for choice in self.choices]


class Command(BaseModel):
    """Turns a run's overrides into the shell command that makes it as a single run.

    ``spellings`` has the short form's words for the overrides that were given that way.
    """

    program: list[str]
    omitted: list[str] = []
    added: list[str] = []
    spellings: dict[str, list[str]] = {}

    def line(self, overrides: list[str]) -> str:
        kept = without(overrides, *self.omitted)
        words = [word for each in kept for word in self.spellings.get(each, [each])]
        return shlex.join([*self.program, *words, *self.added])


def parse_axes(overrides: list[str], loader: ConfigLoader | None = None) -> list[Axis]:
    """Parse overrides. Of several that set one key in one way, the last counts."""
    axes = [_parse(override, loader) for override in overrides]
    return list({axis.parsed.get_key_element(): axis for axis in axes}.values())


def key_of(override: str) -> str:
    """Return the key that an override sets."""
    return override.partition("=")[0].lstrip("+~")


def without(overrides: list[str], *keys: str) -> list[str]:
    """Drop the overrides of these keys, and of all below them."""
    prefixes = tuple(f"{key}." for key in keys)
    return [
        each for each in overrides if not f"{key_of(each).replace('/', '.')}.".startswith(prefixes)
    ]


def with_settings(overrides: list[str], settings: dict[str, Any]) -> list[str]:
    """Return overrides that give these keys these values."""
    signs = {key_of(each): each[: each.index(key_of(each))] for each in overrides}
    added = [
        f"{signs.get(key, '').strip('~')}{key}={format_value(value)}"
        for key, value in settings.items()
    ]
    return without(overrides, *settings) + added


def format_value(value: object) -> str:
    """Return a value as an override spells it."""
    if isinstance(value, str):
        is_word = _PLAIN.fullmatch(value) and value.lower() not in _LITERALS
        return value if is_word else QuotedString(value, Quote.double).with_quotes()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(format_value, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{format_value(each)}" for key, each in value.items()) + "}"
    return "null" if value is None else str(value).lower()


def literal(value: object) -> str:
    """Return a user's value as an override spells it, so that no ``${`` in it is interpolated."""
    return format_value(escaped(value))


def escaped(value: Any) -> Any:
    """Return a value whose texts OmegaConf resolves to just what they are."""
    if isinstance(value, str):
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    if isinstance(value, dict):
        return {key: escaped(each) for key, each in value.items()}
    return list(map(escaped, value)) if isinstance(value, list | tuple) else value


def _parse(text: str, loader: ConfigLoader | None) -> Axis:
    try:
        parsed = OverridesParser.create(loader).parse_overrides([text])[0]
    except HydraException as error:
        raise InputError(
            f"Cannot read {text!r} ({str(error).splitlines()[0]}): write KEY=VALUE, and quote a "
            "value with signs or accents twice, as in 'dataset.path=\"my (1).csv\"'."
        ) from None
    choices = [text]
    if parsed.is_sweep_override():
        values = parsed.sweep_string_iterator() if parsed.is_discrete_sweep() else []
        choices = [f"{parsed.get_key_element()}={value}" for value in values]
        if parsed.is_discrete_sweep() and not choices:
            raise InputError(f"{text} gives no value: --help-all lists each group's options.")
    return Axis(key_of(text), text, choices, parsed)
