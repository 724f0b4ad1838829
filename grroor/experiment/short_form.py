"""``grroor FILE --labels ...``: turn the short form's words into Hydra's overrides."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from grroor._utils.paths import absolute_path, is_utf8
from grroor.errors import InputError, listed
from grroor.experiment.overrides import key_of, literal
from grroor.experiment.schema import Config
from grroor.experiment.wording import FLAGS

_SECTIONS = {*Config.model_fields, "study", "hydra"}
_OVERRIDE = re.compile(r"[+~]*[\w$.@/:-]+=.*|~[\w.@][\w.@/]*", re.DOTALL)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Teach a parser the short form. Each flag is stored under its config key."""
    for key, flag in FLAGS.items():
        if key == "dataset.labels":
            parser.add_argument(flag, dest=key, nargs="+", action="append")
        else:
            parser.add_argument(flag, dest=key)
    parser.add_argument("-o", "--output")


@dataclass
class ShortForm:
    """A command's words, sorted by what they are. With no file and no flag, it is the long form."""

    files: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    flagged: dict[str, str] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    output: str | None = None

    @classmethod
    def of(cls, parsed: argparse.Namespace) -> "ShortForm":
        given = {key: value for key in FLAGS if (value := getattr(parsed, key)) is not None}
        lists = given.pop("dataset.labels", [])
        form = cls(flagged=given, output=parsed.output)
        for word in parsed.overrides:
            (form.files if _names_file(word) else form.others).append(word)
        # --labels takes all the words that follow it, among which may be overrides or the file.
        for first, *rest in lists:
            form.labels += [first, *(word for word in rest if not _sets_known_key(word))]
            form.others += filter(_sets_known_key, rest)
        has_path = any(key_of(each) == "dataset.path" for each in form.others)
        if not (form.files or has_path) and form.labels[1:] and os.path.exists(form.labels[-1]):  # noqa: PTH110
            form.files.append(form.labels.pop())
        form.files = list(map(_as_text, form.files))
        form.output = form.output and _as_text(form.output)
        form._check(is_sweep=parsed.multirun, has_path=has_path)
        return form

    @property
    def is_used(self) -> bool:
        return bool(self.files or self.labels or self.flagged)

    def spellings(self, columns: Callable[[], Sequence[str]] = list) -> dict[str, list[str]]:
        """Return the override for the file and for each flag, with the words that give it.

        ``columns`` lists the file's columns. It is called only if ``--labels`` is ambiguous.
        """
        found: dict[str, list[str]] = {}
        if self.files:
            paths = f"dataset.path={','.join(map(literal, self.files))}"
            found |= {"dataset=file": [] if len(self.files) == 1 else ["dataset=file"]}
            found |= {paths: self.files}
        if self.labels:
            is_plain = not any(map(_needs_own_flag, self.labels))
            words = ["--labels", *self.labels] if is_plain else []
            found[f"dataset.labels={literal(_label_choice(self.labels, columns))}"] = words or [
                f"--labels={word}" for word in self.labels
            ]
        for key, word in self.flagged.items():
            value = word if key == "selection.size" else literal(word)
            found[f"{key}={value}"] = (
                [f"{FLAGS[key]}={word}"] if word.startswith("-") else [FLAGS[key], word]
            )
        return found

    def overrides(self, spellings: dict[str, list[str]]) -> list[str]:
        """Return the whole command in the long form."""
        folder = [] if self.output is None else [literal(os.path.expanduser(self.output))]  # noqa: PTH111
        places = [f"hydra.{kind}.dir={each}" for each in folder for kind in ("run", "sweep")]
        return [*spellings, *self.others, *places]

    def _check(self, *, is_sweep: bool, has_path: bool) -> None:
        for word in [*self.labels, *self.flagged.values(), *self.others]:
            if not is_utf8(word):
                raise InputError(f"{word!a} is not UTF-8: type it in a UTF-8 terminal.")
        if self.output == "":
            raise InputError("-o is empty: name a folder.")
        if self.files[1:] and not is_sweep:
            raise InputError(
                f"{listed(self.files)} were taken for files: give one. Quote a name with spaces, "
                "write a setting as KEY=VALUE, and a test part as dataset.test_path=FILE."
            )
        if self.files and has_path:
            raise InputError(
                f"Both {listed(self.files)} and dataset.path name the file: give one of them."
            )
        named = ["dataset.labels"] * bool(self.labels) + list(self.flagged)
        columns = [FLAGS[key] for key in named if key != "selection.size"]
        if columns and not (self.files or has_path):
            raise InputError(f"{columns[0]} names a column: give its file, as in grroor my.csv.")


def _as_text(path: str) -> str:
    return path if is_utf8(path) else str(absolute_path(path))


def _sets_known_key(word: str) -> bool:
    return bool(_OVERRIDE.fullmatch(word)) and re.split("[./@]", key_of(word))[0] in _SECTIONS


def _names_file(word: str) -> bool:
    if not _OVERRIDE.fullmatch(word):
        return True
    return not _sets_known_key(word) and os.path.exists(word)  # noqa: PTH110


def _needs_own_flag(label: str) -> bool:
    return label.startswith("-") or _sets_known_key(label)


def _label_choice(words: list[str], columns: Callable[[], Sequence[str]]) -> int | str | list[str]:
    """Take a word for a list, such as a,b or [a,b], or for a count, unless a column is so named."""
    is_count = len(words) == 1 and re.fullmatch(r"[-+]?[0-9]+", words[0])
    if not (is_count or any("," in word or word.startswith("[") for word in words)):
        return words if words[1:] else words[0]
    from grroor.io.names import matches

    names = columns()

    def is_column(text: str) -> bool:
        # As a glob, [a,b] would match a column named a.
        return text in names or (not text.startswith("[") and any(matches([text], names)))

    if is_count and not is_column(words[0]):
        return int(words[0])
    labels = []
    for word in words:
        is_list = word[:1] + word[-1:] == "[]" and not is_column(word)
        pieces = (word[1:-1] if is_list else word).split(",")
        while pieces:
            ends = range(len(pieces), 1, -1)
            end = next((at for at in ends if is_column(",".join(pieces[:at]).strip())), 1)
            labels.append(",".join(pieces[:end]).strip())
            pieces = pieces[end:]
    labels = list(filter(None, labels))
    return labels[0] if len(labels) == 1 else labels
