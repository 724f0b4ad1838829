"""Hydra's command-line overrides, parsed into the values that each key takes."""

import json
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException

from grroor.errors import InputError

_METHOD_PREFIXES = ("solver.", "refine.")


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
        return [_parse(choice).parsed.value() for choice in self.choices]


def parse_axes(overrides: list[str]) -> list[Axis]:
    """Parse overrides. Of several with one key, the last counts."""
    axes = map(_parse, overrides)
    return list({axis.key: axis for axis in axes}.values())


def key_of(override: str) -> str:
    """Return the key that an override sets."""
    return override.partition("=")[0].lstrip("+~")


def format_value(value: object) -> str:
    """Return a value as an override spells it."""
    return value if isinstance(value, str) and value.isidentifier() else json.dumps(value)


def _parse(text: str) -> Axis:
    try:
        parsed = OverridesParser.create().parse_overrides([text])[0]
    except HydraException as error:
        raise InputError(
            f"Cannot read {text!r} ({str(error).splitlines()[0]}): write KEY=VALUE, and quote a "
            "value with signs or accents twice, as in 'dataset.path=\"my (1).csv\"'."
        ) from None
    choices = [text]
    if parsed.is_sweep_override():
        values = parsed.sweep_string_iterator() if parsed.is_discrete_sweep() else []
        choices = [f"{parsed.get_key_element()}={value}" for value in values]
    return Axis(key_of(text), text, choices, parsed)
