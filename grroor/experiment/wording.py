"""Word notes and errors for the command line, where a Python parameter is a config key or a flag.

Several steps have a parameter of the same name, such as ``max_rows``, so each has its own keys.
"""

import shlex
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from typing import Any

from grroor.errors import InputError, Note, in_python, worded
from grroor.experiment.overrides import literal

# Each Python parameter's config keys: two if a wrapper and its selector share a name.
Keys = Mapping[str, list[str]]

# The keys that the short form sets by a flag.
FLAGS = {
    "dataset.labels": "--labels",
    "split.group": "--group",
    "split.time": "--time",
    "dataset.weight": "--weight",
    "selection.size": "--keep",
}
# What every step means by these names, unless its own keys say otherwise.
_EVERYWHERE = {
    "labels": "dataset.labels",
    "label_kinds": "dataset.label_kinds",
    "feature_groups": "dataset.feature_groups",
    "group": "split.group",
    "groups": "split.group",
    "time": "split.time",
    "times": "split.time",
    "weight": "dataset.weight",
    "weights": "dataset.weight",
    "sample_weight": "dataset.weight",
    "test_size": "split.test_size",
    "preprocess": "preprocess",
    "selector": "solver",
    "always": "selection.always",
    "random_state": "seed",
}

_uses_flags: ContextVar[bool] = ContextVar("flags", default=False)


def section_keys(section: str, names: Iterable[str], **others: str) -> Keys:
    """Return the keys of parameters that are named as in a section, and of ``others``."""
    keys = {name: f"{section}.{name}" for name in names} | others
    return {name: [key] for name, key in keys.items()}


def data_keys(folds_key: str = "split.n_folds") -> Keys:
    """Return the keys of the parameters that read and split the data."""
    from grroor.data import ReadOptions

    options = ["path", "test_path", *(each.name for each in fields(ReadOptions))]
    own = [name for name in options if name not in _EVERYWHERE]
    return section_keys("dataset", own, n_folds=folds_key, seed="split.seed")


@contextmanager
def using_flags(chosen: bool = True) -> Iterator[None]:
    """Name the short form's flags inside the block, for a user who came that way."""
    token = _uses_flags.set(chosen)
    try:
        yield
    finally:
        _uses_flags.reset(token)


def setting(key: str, *value: object) -> str:
    """Spell a config key, with any value, as this user would type it in a shell."""
    if _uses_flags.get() and key in FLAGS and None not in value:
        parts = value[0] if value and isinstance(value[0], list | tuple) else value
        return shlex.join([FLAGS[key], *map(str, parts)])
    return shlex.quote(f"{key}={literal(value[0])}") if value else key


@dataclass
class Wording:
    """How one step's parameters are set, and the warnings that the step has given."""

    keys: Keys
    warned: list[str] = field(default_factory=list)

    def spell(self, name: str, *value: object) -> str:
        keys = self.keys.get(name) or [_EVERYWHERE.get(name, "")]
        spelled = " or ".join(setting(key, *value) for key in keys if key)
        return spelled or in_python(name, *value)

    def __call__(self, note: str) -> str:
        """Reword a note for good. It keeps its code, and a caution stays one."""
        if not isinstance(note, Note) or (text := worded(note, self.spell)) == note:
            return note
        return type(note)(note.code, "{text}", text=text)

    def notes(self, notes: Iterable[str]) -> list[str]:
        """Reword the step's notes, followed by any warning that is not among them."""
        return list(map(self, with_warnings(notes, self.warned)))


def with_warnings(notes: Iterable[str], warned: Iterable[str]) -> list[str]:
    """Add the first warning of each kind that the notes lack."""
    notes = list(notes)
    said = set(map(kind_of, notes))
    return notes + one_of_each_kind(each for each in warned if kind_of(each) not in said)


def kind_of(note: str) -> str:
    """Return what notes that differ only in their values have in common."""
    return note.code if isinstance(note, Note) else note


def one_of_each_kind(notes: Iterable[str]) -> list[str]:
    """Keep the first of the notes that differ only in their values."""
    first: dict[str, str] = {}
    for note in notes:
        first.setdefault(kind_of(note), note)
    return list(first.values())


@contextmanager
def speaking_in(keys: Keys) -> Iterator[Wording]:
    """Reword an InputError of the block, and gather its own and any convergence warnings."""
    from sklearn.exceptions import ConvergenceWarning

    wording = Wording(keys)
    with warnings.catch_warnings():
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.filterwarnings("always", category=UserWarning, module="grroor")
        show_others = warnings.showwarning

        def gather(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            said = message.args[0] if getattr(message, "args", ()) else message
            if isinstance(said, Note):
                wording.warned.append(said)
            elif issubclass(category, ConvergenceWarning):
                text = " ".join(str(message).split())
                wording.warned.append(Note("not_converged", "{text}", text=text))
            else:
                show_others(message, category, *place, **more)

        warnings.showwarning = gather
        try:
            yield wording
        except InputError as error:
            error.args = (wording(error.note),)
            raise
