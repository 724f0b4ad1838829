"""Compose configs with Hydra, and turn its errors into single lines.

``hydra.main`` would compose and launch every point of a sweep as a job of its own, which costs
more than a fit. So this module holds Hydra's own objects, and is the only one to know them.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

from grroor.errors import InputError
from grroor.experiment.schema import Config, parse_config

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has the configs inside the package; a checkout, beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    """Parse Hydra's flags and the overrides, in any order."""
    return get_args_parser().parse_intermixed_args(arguments)


def asks_for_information(arguments: argparse.Namespace) -> bool:
    """Whether the flags ask for help or the config, and for no run."""
    flags = ("help", "hydra_help", "cfg", "info", "shell_completion", "resolve")
    return any(getattr(arguments, flag) for flag in flags)


def show_information() -> None:
    """Let Hydra answer such flags, from ``sys.argv``."""
    hydra.main(str(CONF), "config", version_base="1.3")(lambda _: None)()


class Composer:
    """Hydra, set up on the package's configs and those of ``--config-dir``."""

    def __init__(self, engine: Hydra, config_name: str) -> None:
        self._engine = engine
        self._config_name = config_name

    def compose(self, overrides: list[str]) -> DictConfig:
        """Return the config, with Hydra's own node."""
        with one_line_errors():
            return self._engine.compose_config(self._config_name, overrides, RunMode.RUN)

    def run(self, overrides: list[str], task: Callable[[DictConfig], Any]) -> Any:
        """Run ``task`` as a Hydra job, in its output folder."""
        return self._engine.run(self._config_name, task, overrides).return_value

    def context(self, composed: DictConfig) -> HydraContext:
        """Return what Hydra's launchers and sweepers are set up with."""
        return HydraContext(self._engine.config_loader, Callbacks(composed))


@contextmanager
def open_composer(arguments: argparse.Namespace) -> Iterator[Composer]:
    """Set Hydra up for the length of the block."""
    hydra.version.setbase("1.3")
    search_path = create_config_search_path(str(Path(arguments.config_path or CONF).absolute()))
    if arguments.config_dir:
        if not Path(arguments.config_dir).is_dir():
            raise InputError(f"--config-dir is {arguments.config_dir!r}: set it to a folder.")
        folder = f"file://{Path(arguments.config_dir).absolute()}"
        search_path.prepend("command-line", folder, SearchPathQuery(provider="schema"))
    try:
        engine = Hydra.create_main_hydra2("grroor", search_path)
        yield Composer(engine, arguments.config_name or "config")
    finally:
        GlobalHydra.instance().clear()


def resolve(composed: DictConfig) -> Config:
    """Resolve and check all of a composed config but Hydra's node."""
    keys = [str(key) for key in composed if key != "hydra"]
    with one_line_errors():
        node = OmegaConf.masked_copy(composed, keys)
        settings = OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
    return parse_config(settings)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Raise Hydra's and OmegaConf's errors as InputErrors."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, ValueError, YAMLError) as error:
        raise InputError(_explain(error)) from None


def _explain(error: Exception) -> str:
    from grroor.data.names import nearest

    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, option = error.missing_cfg_file.rpartition("/")
        if extra := {"optuna": "optuna", "submitit": "slurm"}.get(option.partition("_")[0]):
            return f"{option} is not installed: install grroor with its [{extra}] extra."
        return f"There is no {group}={option}: {nearest(option, list(error.options))}."
    cause = error.__cause__ or error
    if isinstance(cause, ConfigAttributeError | ConfigKeyError) and cause.parent_node is not None:
        known = [str(key) for key in cause.parent_node if not str(key).startswith("_")]
        return f"There is no setting {cause.full_key}: {nearest(str(cause.key), known)}."
    lines = [str(each).strip().splitlines()[0].rstrip(".") for each in (error, cause)]
    return f"{': '.join(dict.fromkeys(lines))}. --help lists the settings."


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
