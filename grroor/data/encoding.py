"""The column encoding: how a file's columns become features, the same way in every file."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Matrix
from grroor.data.labels import truth
from grroor.data.names import find_columns, listed, quoted
from grroor.data.options import ReadOptions
from grroor.data.screening import doubt_about, not_a_number, reason_to_leave_out
from grroor.data.source import Source, check_shape, look_up
from grroor.errors import InputError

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


def choose_encodings(source: Source, labels: list[int], options: ReadOptions) -> list[Encoding]:
    """Decide from the training file which columns are features, and note the others."""
    ignored, kept, nominal = (
        set(find_columns(getattr(options, option), source.names, option, source.file))
        for option in ("ignore", "keep", "nominal")
    )
    encodings, left_out, doubts = [], defaultdict(list), defaultdict(list)
    for column in sorted(set(range(len(source.names))) - set(labels)):
        reason = "named in dataset.ignore" if column in ignored else source.unusable.get(column)
        if not reason and column not in kept and column not in nominal:
            reason = reason_to_leave_out(source, column)
            if not reason and (doubt := doubt_about(source, column)):
                doubts[doubt].append(source.names[column])
        if reason:
            left_out[reason].append(source.names[column])
        else:
            encodings.append(Encoding.fit(source, column, nominal=column in nominal))
    reasons = [f"Left out as {reason}: {listed(names)}." for reason, names in left_out.items()]
    if not encodings:
        advice = "correct dataset.labels, or name columns in dataset.keep"
        raise InputError(" ".join([f"{source.file} has no feature columns: {advice}.", *reasons]))
    source.notes += reasons + [
        f"Kept, but may be {doubt}: {listed(names)}. If so, set dataset.ignore."
        for doubt, names in doubts.items()
    ]
    if expanded := [encoding.column for encoding in encodings if encoding.categories]:
        source.notes.append(f"Nominal columns became indicators: {listed(expanded)}.")
    return encodings


def feature_names(encodings: list[Encoding], file: str) -> list[str]:
    """Return one name for each column of the feature matrix."""
    names = [name for encoding in encodings for name in encoding.names]
    if clashes := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two features of {file} would be named {listed(clashes)}: rename one.")
    return names


def feature_matrix(source: Source, encodings: list[Encoding]) -> Matrix:
    """Apply ``encodings`` to a file's columns of the same names."""
    starts = np.cumsum([0, *(len(encoding.indicated) or 1 for encoding in encodings)])
    is_sparse = sparse.issparse(source.cells)
    check_shape(source.file, source.n_rows, starts[-1], dense=not is_sparse)
    copied, recoded = {}, []
    for start, encoding in zip(starts.tolist(), encodings, strict=False):
        if (column := source.positions.get(encoding.column)) is None:
            continue  # A format that omits all-zero columns.
        if encoding.changes(source, column):
            recoded.append((start, column, encoding))
        else:
            copied[start] = column
    _refuse_infinities(source, list(copied.values()))
    computed = (
        pair
        for start, column, encoding in recoded
        for pair in enumerate(encoding.transform(source, column), start)
    )
    return (_sparse_matrix if is_sparse else _dense_matrix)(source, starts[-1], copied, computed)


def _refuse_infinities(source: Source, columns: list[int]) -> None:
    cells = source.cells
    if sparse.issparse(cells):
        stored = np.flatnonzero(np.isinf(cells.data))
        rows, found = cells.indices[stored], np.searchsorted(cells.indptr, stored, "right") - 1
    else:
        rows, found = np.nonzero(np.isinf(cells))
    if (used := np.isin(found, columns)).any():
        place = source.place(rows[used][0], found[used][0])
        raise InputError(f"{place}: the value is infinite: make it a finite number or missing.")


def _dense_matrix(
    source: Source, width: int, copied: dict[int, int], computed: Iterator[tuple[int, Floats]]
) -> Floats:
    X = np.take(source.cells, [copied.get(feature, 0) for feature in range(width)], axis=1)
    for feature, values in computed:
        X[:, feature] = values
    return np.ascontiguousarray(X)


def _sparse_matrix(
    source: Source, width: int, copied: dict[int, int], computed: Iterator[tuple[int, Floats]]
) -> Matrix:
    block = source.cells[:, list(copied.values())].tocoo()
    entries = [(block.data, block.row, np.array(list(copied), dtype=np.intp)[block.col])]
    for feature, values in computed:
        rows = np.flatnonzero(values)
        entries.append((values[rows], rows, np.full(len(rows), feature)))
    data, rows, features = map(np.concatenate, zip(*entries, strict=True))
    places = (rows.astype(np.int32), features.astype(np.int32))
    X = sparse.csr_array((data, places), shape=(source.n_rows, width))
    X.eliminate_zeros()
    return X
