"""How one column of a file becomes one or more features."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from grroor._utils.arrays import Floats
from grroor.data.labels import truth
from grroor.data.names import listed, quoted
from grroor.data.screening import not_a_number
from grroor.data.source import Source, look_up

# In codes such as the genotypes Aa and AA, letter case is the meaning.
_LONGEST_CODE = 3


@dataclass(slots=True)
class Encoding:
    """A column taken as it is, as true/false, or as indicators of ``categories``."""

    column: str
    categories: Sequence[str] = ()
    boolean: bool = False
    exact: bool = True  # Otherwise Lyon, LYON and "Lyon." are one category.

    @classmethod
    def fit(cls, source: Source, column: int, *, nominal: bool) -> "Encoding":
        name, words = source.names[column], source.words.get(column)
        stated = nominal or (words is not None and words.declared)
        if not stated and (words is None or not np.isnan(words.as_numbers()).any()):
            return cls(name)
        values, codes = source.as_words(column)
        if _are_boolean(values):
            return cls(name, boolean=True)
        if stated:
            return cls(name, sorted(values) if words and not words.declared else values)
        return cls(name, _commonest_spellings(source, name, values, codes), exact=False)

    @property
    def indicated(self) -> Sequence[str]:
        return self.categories[1:] if len(self.categories) == 2 else self.categories

    @property
    def names(self) -> list[str]:
        return [f"{self.column}={category}" for category in self.indicated] or [self.column]

    def changes(self, source: Source, column: int) -> bool:
        """Say whether the feature differs from the column's cells as they are stored."""
        words = source.words.get(column)
        if words is None:
            return bool(self.categories) or self.boolean
        return bool(self.categories) or words.values != ["0", "1"]

    def transform(self, source: Source, column: int) -> Iterator[Floats]:
        """Yield one column for each of ``names``."""
        values, codes = source.as_words(column)
        if self.categories:
            key = str if self.exact else _spelling_key
            positions = {key(category): at for at, category in enumerate(self.categories)}
            meanings = np.array([positions.get(key(value), np.nan) for value in values])
            # With one indicator, 0 stands for the other category, which an unseen value is not.
            unseen = np.nan if len(self.categories) == 2 else 0
            for category in self.indicated:
                present = meanings == positions[key(category)]
                yield look_up(np.where(np.isnan(meanings), unseen, present), codes)
        elif self.boolean:
            meanings = np.maximum([truth(value) for value in values], 0)
            yield look_up(meanings, codes)
        else:  # Numbers that the file holds as text.
            meanings = source.words[column].as_numbers()
            yield look_up(meanings, codes)
        if strange := np.unique(codes[look_up(np.isnan(meanings), codes) == 1]).tolist():
            if not (self.categories or self.boolean):
                raise not_a_number(source, column)
            source.notes.append(
                f"{source.file} has values of {quoted(self.column)} that the training file "
                f"lacks: {listed([values[int(code)] for code in strange])}."
            )


def _are_boolean(values: list[str]) -> bool:
    truths = {truth(value) for value in values}
    letters = {value.lower() for value in values if len(value) == 1 and value.isalpha()}
    paired = letters <= {"t", "f"} or letters <= {"y", "n"}  # N and F may be near and far.
    return paired and (truths <= {0, 1} or truths <= {-1, 1})


def _spelling_key(value: str) -> str:
    key = unicodedata.normalize("NFKC", value).casefold().removesuffix(".")
    return key if len(key) > _LONGEST_CODE else value


def _commonest_spellings(source: Source, name: str, values: list[str], codes: Floats) -> list[str]:
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=len(values))
    spellings: dict[str, str] = {}
    for code in np.argsort(-counts, kind="stable"):
        spellings.setdefault(_spelling_key(values[code]), values[code])
    if merged := sorted(set(values) - set(spellings.values())):
        source.notes.append(
            f"In {quoted(name)}, read {listed(merged)} as other spellings of the same categories: "
            "name the column in dataset.nominal to keep them apart."
        )
    return sorted(spellings.values())
