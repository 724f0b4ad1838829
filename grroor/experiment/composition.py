"""Compose configs with Hydra, run its jobs, and turn its errors into single lines.

``hydra.main`` would compose and launch every point of a sweep as a job of its own, which costs
more than a fit. So this module holds Hydra's own objects, and is the only one to know them.
"""

import argparse
import pickle
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, NoReturn

import hydra
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus, configure_log, run_job
from hydra.errors import HydraException, MissingConfigException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

import grroor
from grroor._utils.files import write_text
from grroor._utils.paths import absolute_path
from grroor.errors import InputError, describe
from grroor.experiment import hints, short_form
from grroor.experiment.overrides import Axis, Command, key_of, parse_axes, without
from grroor.experiment.schema import Config, ConfigNode, parse_config

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has the configs inside the package; a checkout, beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
# Of Hydra's own keys, only these can change a run's config.
_COMPOSING_KEYS = ("hydra.searchpath", "hydra.job.env_set", "hydra.job.name")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}: --help lists the options.")


def parse_arguments(arguments: list[str]) -> argparse.Namespace:
    """Parse Hydra's flags, the short form's and the overrides, in any order."""
    parser = _Parser(add_help=False, parents=[get_args_parser()], conflict_handler="resolve")
    parser.add_argument("--version", action="version", version=f"grroor {grroor.__version__}")
    parser.add_argument("--help-all", dest="help", action="store_true")
    short_form.add_flags(parser)
    parsed, unknown = parser.parse_known_intermixed_args(arguments)
    if unknown:
        flag = unknown[0].partition("=")[0]
        hint = hints.flag_hint(flag) or "--help lists them; a setting is written KEY=VALUE"
        raise InputError(f"There is no option {flag}: {hint}.")
    if parsed.run and parsed.multirun:
        raise InputError("Give only one of --run and --multirun.")
    return parsed


def asks_for_information(arguments: argparse.Namespace) -> bool:
    """Whether the flags ask for help or the config, and for no run."""
    flags = ("help", "hydra_help", "cfg", "info", "shell_completion", "resolve")
    return any(getattr(arguments, flag) for flag in flags)


def show_information(arguments: argparse.Namespace, overrides: list[str]) -> None:
    """Let Hydra answer such flags, which it reads from ``sys.argv``."""
    given = {name: getattr(arguments, name) for name in vars(get_args_parser().parse_args([]))}
    del given["overrides"]
    if arguments.config_path:  # Hydra would take a relative one from this module's folder.
        given["config_path"] = Path(arguments.config_path).absolute()
    flags = [
        f"--{name.replace('_', '-')}" + f"={value}" * (value is not True)
        for name, value in given.items()
        if value
    ]
    typed, sys.argv = sys.argv, [sys.argv[0], *flags, *overrides]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(lambda _: None)()
    finally:
        sys.argv = typed


class _Times(dict[Any, str]):
    """The answers of ``${now:}``, which copies of a config go on sharing."""

    def __deepcopy__(self, _: object) -> "_Times":
        return self


class Composer:
    """Hydra, set up on the package's configs and those of ``--config-dir``."""

    def __init__(self, engine: Hydra, arguments: argparse.Namespace) -> None:
        self._engine = engine
        self._config_name = arguments.config_name or "config"
        self._times = _Times()
        self._callbacks = Callbacks()
        # The short form's words for each override that was given that way.
        self.spellings: dict[str, list[str]] = {}
        # The words that start this program, with any flags that say where its configs are.
        self.program = ["python", sys.argv[0]] if Path(sys.argv[0]).name == "run.py" else ["grroor"]
        for flag in ("config_dir", "config_path", "config_name"):
            if value := getattr(arguments, flag):
                self.program += [f"--{flag.replace('_', '-')}", value]

    def parse(self, overrides: list[str]) -> list[Axis]:
        """Parse overrides, with ``glob`` matching the options of a group."""
        return parse_axes(overrides, self._engine.config_loader)

    def compose(self, overrides: list[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """Return the config, with Hydra's own node. ``${now:}`` is the same in all."""
        with one_line_errors():
            composed = self._engine.compose_config(self._config_name, overrides, mode)
        # OmegaConf keeps each config's own answers, and a launcher copies them to its jobs.
        OmegaConf.get_cache(composed)["now"] = self._times
        return composed

    def command(self, composed: DictConfig) -> Command:
        """Return how to run this config singly. ``sweep=`` is left out if that changes nothing."""
        typed, own = overrides_of(composed), overrides_of(composed, "hydra")
        needed = [each for each in own if key_of(each).startswith(_COMPOSING_KEYS)]
        omitted, single = ["hydra"], composed
        if without(typed, "sweep") != typed:
            with suppress(InputError):  # Another key may need the sweep's file.
                short = self.compose(needed + without(typed, "sweep"))
                if _written(short, but="sweep") == _written(composed, but="sweep"):
                    omitted, single = ["hydra", "sweep"], short
        needed += ["hydra.mode=RUN"] * (single.hydra.mode is not None)
        return Command(
            program=self.program, omitted=omitted, added=needed, spellings=self.spellings
        )

    def run(self, composed: DictConfig, task: Callable[[DictConfig], Any]) -> Any:
        """Run ``task`` as a Hydra job in its output folder, as ``hydra.main`` would."""
        composed.hydra.mode = RunMode.RUN
        self._set_up(composed)
        self._callbacks.on_run_start(composed, config_name=self._config_name)
        ended = run_job(task, composed, "hydra.run.dir", None, self.context)
        self._callbacks.on_run_end(composed, config_name=self._config_name, job_return=ended)
        return job_result(ended)

    def run_here(self, composed: DictConfig, task: Callable[[DictConfig], Any], number: int) -> Any:
        """Run a sweep's job as Hydra's basic launcher would, but without composing it again."""
        composed = deepcopy(composed)
        composed.hydra.job.id, composed.hydra.job.num = str(number), number
        composed.hydra.output_subdir = None
        return job_result(run_job(task, composed, "hydra.sweep.dir", None, self.context))

    @contextmanager
    def multirun(self, typed: list[Axis], output: Path) -> Iterator[None]:
        """Do round the block what Hydra does round a sweep: callbacks, and ``multirun.yaml``."""
        texts = [axis.text for axis in typed if axis.key != "hydra.mode"]
        composed = self.compose(texts, RunMode.MULTIRUN)
        composed.hydra.mode = RunMode.MULTIRUN
        self._set_up(composed)
        self._callbacks.on_multirun_start(composed, config_name=self._config_name)
        write_text(output / "multirun.yaml", OmegaConf.to_yaml(composed))
        yield
        self._callbacks.on_multirun_end(composed, config_name=self._config_name)

    def save_job_files(self, overrides: list[str], folder: Path) -> None:
        """Write what a Hydra job with these overrides leaves in its ``hydra.output_subdir``."""
        composed = self.compose(overrides)
        composed.hydra.runtime.output_dir = str(folder)
        files = {
            "config": _written(composed),
            "hydra": OmegaConf.masked_copy(composed, "hydra"),
            "overrides": composed.hydra.overrides.task,
        }
        for name, content in files.items():
            path = folder / composed.hydra.output_subdir / f"{name}.yaml"
            write_text(path, OmegaConf.to_yaml(content))

    @property
    def context(self) -> HydraContext:
        """What Hydra's launchers and sweepers are set up with."""
        return HydraContext(self._engine.config_loader, self._callbacks)

    def _set_up(self, composed: DictConfig) -> None:
        with one_line_errors():
            configure_log(composed.hydra.hydra_logging, composed.hydra.verbose)
            self._callbacks = Callbacks(composed)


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
        yield Composer(engine, arguments)
    finally:
        GlobalHydra.instance().clear()


def load_job_config(path: str, overrides: list[Axis]) -> DictConfig:
    """Return the config that Hydra's ``PickleJobInfoCallback`` saved, for a new output folder."""
    if overrides:
        raise InputError("--experimental-rerun takes no overrides: drop them.")
    try:
        composed = pickle.loads(Path(path).read_bytes())
        OmegaConf.set_readonly(composed.hydra, False)
    except Exception as error:  # A file that is no pickle fails in any of a dozen ways.
        raise InputError(
            f"Cannot rerun {path} ({describe(error)}): name a config.pickle that Hydra's "
            "PickleJobInfoCallback wrote."
        ) from None
    OmegaConf.clear_cache(composed)
    return composed


def overrides_of(composed: DictConfig, kind: str = "task") -> list[str]:
    """Return the overrides as typed: reading them one by one would resolve their interpolations."""
    return OmegaConf.to_container(composed.hydra.overrides[kind])  # type: ignore[return-value]


def output_folder(composed: DictConfig, key: str) -> Path:
    """Return the folder that ``hydra.run.dir`` or ``hydra.sweep.dir`` names."""
    with _as_current_job(composed):
        return absolute_path(str(OmegaConf.select(composed, key, throw_on_missing=True)))


def job_environment(composed: DictConfig) -> dict[str, str]:
    """Return ``hydra.job.env_set``, but for the variables that only a launched job can know."""
    variables = {}
    with _as_current_job(composed):
        for name in composed.hydra.job.env_set:
            with suppress(OmegaConfBaseException):
                variables[name] = composed.hydra.job.env_set[name]
    return variables


def resolve(composed: DictConfig, output: Path | None = None) -> Config:
    """Resolve and check all of a composed config but Hydra's node."""
    if unknown := re.search(r"\$\{hydra:job\.(num|id)\}", str(_written(composed))):
        raise InputError(
            f"{unknown[0]} has no value, as runs are planned before any job: list the values, "
            "as in -m seed=0,1,2."
        )
    if output is not None:
        composed.hydra.runtime.output_dir = str(output)
    with _as_current_job(composed):
        nodes = {str(key): composed[key] for key in composed if key != "hydra"}
        settings = {
            key: OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
            if OmegaConf.is_config(node)
            else node
            for key, node in nodes.items()
        }
    return parse_config(settings)


def refers_to_method(composed: DictConfig) -> bool:
    """Whether some setting may be an interpolation of one under ``solver`` or ``refine``."""
    links = str(_written(composed)).split("${")[1:]
    return any(link.lstrip().startswith(("solver", "refine", ".")) for link in links) or any(
        ":" in link.partition("}")[0] and not link.startswith(("oc.env:", "now:")) for link in links
    )


def _written(composed: DictConfig, but: str = "") -> ConfigNode:
    """Return the job's settings, unresolved."""
    settings: Any = OmegaConf.to_container(composed)
    return {key: value for key, value in settings.items() if key not in ("hydra", but)}


@contextmanager
def _as_current_job(composed: DictConfig) -> Iterator[None]:
    """Make ``${hydra:}`` answer from this config."""
    current = HydraConfig.instance()
    previous, current.cfg = current.cfg, composed  # type: ignore[assignment]
    try:
        with one_line_errors():
            yield
    finally:
        current.cfg = previous


def job_result(ended: JobReturn) -> Any:
    """Return a job's value or raise its error, without the line that Hydra prints before it."""
    if ended.status == JobStatus.FAILED:
        raise ended._return_value
    return ended.return_value


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Raise Hydra's and OmegaConf's errors as InputErrors."""
    try:
        yield
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError, YAMLError) as error:
        raise InputError(_explain(error)) from None


def _explain(error: Exception) -> str:
    from grroor.io.names import nearest

    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, option = error.missing_cfg_file.rpartition("/")
        if extra := {"optuna": "optuna", "submitit": "slurm"}.get(option.partition("_")[0]):
            return f"{option} is not installed: install grroor with its [{extra}] extra."
        if group == "dataset" and (Path(option).suffix or Path(option).exists()):
            return f"dataset= names a benchmark. For a file, run: grroor {shlex.quote(option)}"
        return f"There is no {group}={option}: {nearest(option, list(error.options))}."
    cause = error.__cause__ or error
    if isinstance(cause, ConfigAttributeError | ConfigKeyError) and cause.parent_node is not None:
        known = [str(key) for key in cause.parent_node if not str(key).startswith("_")]
        siblings: Any = OmegaConf.to_container(cause.parent_node)
        hint = hints.setting_hint(str(cause.full_key), siblings) or nearest(str(cause.key), known)
        return f"There is no setting {cause.full_key}: {hint}."
    lines = [str(each).strip().partition("\n")[0].rstrip(".") for each in (error, cause)]
    return f"{': '.join(filter(None, dict.fromkeys(lines)))}. --help-all lists the settings."
