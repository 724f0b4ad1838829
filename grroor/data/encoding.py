"""The column encoding: how a file's columns become features, the same way in every file."""

import glob
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix
from grroor._utils.threads import map_threads
from grroor.data.columns import (
    ColumnDecision,
    doubt_about,
    is_tick_box,
    not_a_number,
    reason_to_leave_out,
)
from grroor.data.labels import LabelEncoding
from grroor.data.tags import Tags
from grroor.data.targets import layout_from_json
from grroor.errors import InputError, Note
from grroor.io.names import (
    listed,
    matched,
    nearest,
    only_match,
    original_text,
    quoted,
    spelling_key,
)
from grroor.io.options import ReadOptions, Request
from grroor.io.source import (
    Source,
    as_number,
    check_shape,
    copy_columns,
    truth,
    word_counts,
    word_positions,
)

# The options that say what cells mean, and so hold for every file of the same data.
_SAVED_OPTIONS = ("missing", "tag_separator", "unknown_labels", "unknown_value")
_ROLE_REASONS = {
    "label": "a target",
    "group": "the rows' group",
    "time": "the rows' time",
    "weight": "the rows' weight",
}
_BLOCK_CELLS = 200_000

# For each column that is not copied: its first feature, and the result of its ``transform``.
_Recoded = Iterable[tuple[int, Floats, Integers]]


@dataclass(slots=True)
class EncodedColumn:
    """A column taken as it is, as true/false, or as indicators of ``categories``.

    A tick box is true/false with one category, and false where it is blank.
    """

    column: str
    categories: Sequence[str] = ()
    boolean: bool = False
    exact: bool = True  # Otherwise Lyon, LYON and "Lyon." are one category.

    @classmethod
    def fit(cls, source: Source, column: int, *, nominal: bool) -> "EncodedColumn":
        name, words = source.names[column], source.words.get(column)
        if is_tick_box(source, column):
            return cls(name, source.as_words(column)[0], boolean=True, exact=False)
        stated = nominal or (words is not None and words.declared)
        if not stated and (words is None or not np.isnan(words.as_numbers()).any()):
            return cls(name)
        values, codes = source.as_words(column)
        if _are_boolean(values):
            return cls(name, boolean=True)
        if stated:
            is_ordered = not words or (words.declared and not source.is_sheet)
            return cls(name, values if is_ordered else sorted(values))
        return cls(name, _commonest_spellings(source, name, values, codes), exact=False)

    @property
    def is_tick_box(self) -> bool:
        return self.boolean and bool(self.categories)

    @property
    def role(self) -> str:
        if self.boolean:
            return "tick_box" if self.categories else "yes_no"
        return "nominal" if self.categories else "number"

    @property
    def decision(self) -> ColumnDecision:
        reasons = {"number": "numbers", "yes_no": "true or false", "tick_box": "one value or blank"}
        reason = reasons.get(self.role) or f"{len(self.categories):,} categories"
        return ColumnDecision(self.column, self.role, reason)

    @property
    def indicated(self) -> Sequence[str]:
        return self.categories[1:] if len(self.categories) == 2 else self.categories

    @property
    def names(self) -> list[str]:
        if self.is_tick_box and truth(self.categories[0]) != 0:
            return [self.column]
        return [f"{self.column}={category}" for category in self.indicated] or [self.column]

    def changes(self, source: Source, column: int) -> bool:
        """Say whether the feature differs from the column's cells as they are stored."""
        words = source.words.get(column)
        if words is None:
            return bool(self.categories) or self.boolean
        return bool(self.categories) or words.values != ["0", "1"]

    def transform(self, source: Source, column: int) -> tuple[Floats, Integers]:
        """Return the features of each distinct value, and each cell's row among them."""
        values, codes = source.as_words(column)
        if self.is_tick_box and truth(self.categories[0]) == 1:  # Another file may spell out no.
            meanings = np.maximum([truth(value) for value in values], 0)
            table = meanings[:, None]
        elif self.categories:
            key = str if self.exact else spelling_key
            positions = {key(category): at for at, category in enumerate(self.categories)}
            meanings = np.array([positions.get(key(value), np.nan) for value in values])
            if (unmatched := np.isnan(meanings)).any():
                meanings = np.where(unmatched, self._nearly(source, values, meanings), meanings)
            indicated = [positions[key(category)] for category in self.indicated]
            table = np.equal.outer(meanings, indicated).astype(float)
            # With one indicator, 0 stands for the other category, which an unseen value is not.
            table[np.isnan(meanings)] = np.nan if len(self.categories) == 2 else 0
        else:
            # Words such as True may meet a column that a format with such a type gave as 0/1.
            if self.boolean or (_are_boolean(values) and all(map(str.isalpha, values))):
                meanings = np.maximum([truth(value) for value in values], 0)
            else:  # Numbers that the file holds as text.
                meanings = source.words[column].as_numbers()
            for code in np.flatnonzero(np.isinf(meanings)):
                raise _infinity(source, int(np.argmax(codes == code)), column)
            table = meanings[:, None]
        cells = word_positions(codes)
        if np.isnan(meanings).any() and (
            strange := np.intersect1d(np.flatnonzero(np.isnan(meanings)), cells).tolist()
        ):
            if not (self.categories or self.boolean):
                raise not_a_number(source, column)
            source.add_note(
                "unseen",
                "{file} has values of {column} that the training file lacks: {values}.",
                file=source.file,
                column=quoted(self.column),
                values=listed([values[code] for code in strange]),
            )
        blank = np.full(table.shape[1], 0 if self.is_tick_box else np.nan)
        return np.vstack([table, blank]), cells.astype(np.int32)

    def _nearly(self, source: Source, values: list[str], meanings: Floats) -> list[float]:
        """Find the only category that a value could be: 007 for 7.0, or M for m."""
        known = only_match(self.categories, _loose_key)
        found = [known.get(_loose_key(value)) for value in values]
        respelt = [
            value
            for value, category, meaning in zip(values, found, meanings, strict=True)
            if category and np.isnan(meaning) and np.isnan(as_number(value))
        ]
        if respelt:
            template = "In {column} of {file}, {values} matched categories in another letter case."
            source.add_note(
                "category_case", template, column=[self.column], file=source.file, values=respelt
            )
        positions = {category: at for at, category in enumerate(self.categories)}
        return [np.nan if category is None else positions[category] for category in found]


def _loose_key(value: str) -> str:
    number = as_number(value)
    return repr(number) if abs(number) < 2**53 else original_text(value).casefold()


def _are_boolean(values: list[str]) -> bool:
    truths = {truth(value) for value in values}
    letters = {value.lower() for value in values if len(value) == 1 and value.isalpha()}
    paired = letters <= {"t", "f"} or letters <= {"y", "n"}  # N and F may be near and far.
    return paired and (truths <= {0, 1} or truths <= {-1, 1})


def _commonest_spellings(source: Source, name: str, values: list[str], codes: Floats) -> list[str]:
    counts = word_counts(values, codes)
    spellings: dict[str, str] = {}
    for code in np.argsort(-counts, kind="stable"):
        spellings.setdefault(spelling_key(values[code]), values[code])
    if merged := sorted(set(values) - set(spellings.values())):
        source.add_note(
            "guessed_nominal",
            "In {name}, read {merged} as other spellings of the same categories: name the "
            "column in `nominal` to keep them apart.",
            name=quoted(name),
            merged=listed(merged),
        )
    return sorted(spellings.values())


@dataclass
class ColumnEncoding:
    """How the columns of a training file became features and labels.

    Reading a file fits one, as ``table.encoding``. :func:`read_encoded` and :func:`read_batches`
    apply it to another file.

    Attributes
    ----------
    column_names : list of str
        The columns that give features.
    feature_names, feature_sources : list of str
        Each feature's name, and its column.
    id_column : str or None
        The column that identifies a row.
    decisions : list of ColumnDecision
        What each of the table's columns was taken for, and why.

    Examples
    --------
    >>> saved = ColumnEncoding.of_numbers(["age", "bmi"]).subset(["bmi"]).to_dict()
    >>> ColumnEncoding.from_dict(saved).feature_names
    ['bmi']
    """

    columns: list[EncodedColumn] = field(repr=False)
    labels: LabelEncoding | None = field(default=None, repr=False)
    id_column: str | None = None
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    # Of the training file, for where another is ambiguous.
    delimiter: str | None = field(default=None, repr=False)
    decimal: str | None = field(default=None, repr=False)
    width: int | None = field(default=None, repr=False)
    omits_zero_columns: bool = field(default=False, repr=False)
    is_transposed: bool = field(default=False, repr=False)
    decisions: Sequence[ColumnDecision] = field(default=(), repr=False)

    @classmethod
    def fit(
        cls, source: Source, roles: Mapping[int, str], options: ReadOptions
    ) -> "ColumnEncoding":
        """Decide what each column is. ``roles`` has the labels, and those that describe a row."""
        ignored, kept, nominal = (
            matched(patterns, source.names)
            for patterns in (options.ignore, options.keep, options.nominal)
        )
        columns, decisions, left_out, doubts = [], [], defaultdict(list), defaultdict(list)
        for at, name in enumerate(source.names):
            reason = _ROLE_REASONS.get(roles.get(at, "")) or source.unusable.get(at)
            reason = "asked" if at in ignored else reason
            if not reason and at not in kept and at not in nominal:
                reason = reason_to_leave_out(source, at)
                if not reason and (doubt := doubt_about(source, at)):
                    doubts[doubt].append(name)
            if not reason:
                columns.append(EncodedColumn.fit(source, at, nominal=at in nominal))
                decisions.append(columns[-1].decision)
                continue
            role = "identifier" if reason in ("identifiers", "an index") else "left_out"
            role = role if at in ignored else roles.get(at, role)
            decisions.append(
                ColumnDecision(name, role, "ignored on request" if at in ignored else reason)
            )
            if role != "label":
                left_out[reason].append(name)
        reasons = [
            Note("left_out", "Left out as {reason}: {names}.", reason=reason, names=names)
            for reason, names in left_out.items()
        ]
        if not columns:
            raise InputError(
                "no_features",
                "{reasons}{file} has no feature columns: correct `labels`, or name some in `keep`.",
                reasons="".join(f"{reason} " for reason in reasons),
                file=source.file,
            )
        template = "Kept, but may be {doubt}: {names}. If so, set `ignore`."
        source.notes += reasons
        source.notes += [Note("doubt", template, doubt=each, names=doubts[each]) for each in doubts]
        for role, template in (
            ("nominal", "Nominal columns became indicators: {names}."),
            ("tick_box", "Read as tick boxes, where a blank means no: {names}."),
        ):
            if names := [each.column for each in columns if each.role == role]:
                source.add_note(role, template, names=names)
        encoding = cls(
            columns,
            options={name: getattr(options, name) for name in _SAVED_OPTIONS},
            delimiter=source.delimiter,
            decimal=source.decimal,
            width=len(source.names) - len(source.labels),
            omits_zero_columns=source.omits_zero_columns,
            is_transposed=source.is_transposed,
            decisions=decisions,
        )
        if clashes := [name for name, n in Counter(encoding.feature_names).items() if n > 1]:
            raise InputError(
                f"Two features of {source.file} would be named {listed(clashes)}: rename one."
            )
        return encoding

    @classmethod
    def of_numbers(cls, names: Iterable[str]) -> "ColumnEncoding":
        """Return the encoding that takes these columns as they are."""
        return cls([EncodedColumn(str(name)) for name in names])

    @property
    def column_names(self) -> list[str]:
        return [each.column for each in self.columns]

    @property
    def feature_names(self) -> list[str]:
        return [name for each in self.columns for name in each.names]

    @property
    def feature_sources(self) -> list[str]:
        return [each.column for each in self.columns for _ in each.names]

    def subset(self, names: Iterable[str]) -> "ColumnEncoding":
        """Return the encoding of only these columns, in this order."""
        by_name = {each.column: each for each in self.columns}
        try:
            columns = [by_name[name] for name in dict.fromkeys(names)]
            return replace(self, columns=columns, decisions=())
        except KeyError as error:
            name = str(error.args[0])
            raise InputError(
                f"No feature comes from a column {quoted(name)}: {nearest(name, list(by_name))}."
            ) from None

    def require(self, source: Source, names: Sequence[str], origin: str) -> None:
        """Refuse a file that lacks any of these columns of ``origin``, even in another case."""
        needed = {*names, *self.column_names, *filter(None, [self.id_column])}
        if lacking := only_match(needed - source.positions.keys(), str.casefold):
            spare = only_match(source.positions.keys() - needed, str.casefold)
            if shared := sorted(lacking.keys() & spare.keys()):
                source.rename({source.positions[spare[key]]: lacking[key] for key in shared})
                template = "Matched in another letter case, the columns {names} of {file}."
                found = [spare[key] for key in shared]
                source.add_note("name_case", template, names=found, file=source.file)
        may_omit = source.omits_zero_columns and self.omits_zero_columns
        if not may_omit and (absent := [name for name in names if name not in source.positions]):
            others = [name for name in source.names if name not in needed] or source.names
            raise InputError(
                f"{source.file} lacks the column{'s' * (len(absent) > 1)} {listed(absent, 20)} of "
                f"{origin} ({nearest(absent[0], others)}): give both the same names."
            )

    def transform(self, source: Source) -> Matrix:
        """Return the features of a file's columns of the same names. It uses up ``source``."""
        return _feature_matrix(source, self.columns)

    def to_dict(self) -> dict[str, Any]:
        """Return lists, numbers and text, as ``json.dump`` takes them."""
        columns = [
            asdict(each) if each.categories or each.boolean else each.column
            for each in self.columns
        ]
        rest = asdict(replace(self, columns=[], decisions=()))
        return rest | {"columns": columns, "decisions": list(map(list, self.decisions))}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "ColumnEncoding":
        """Undo :meth:`to_dict`."""
        try:
            columns = [
                EncodedColumn(each) if isinstance(each, str) else EncodedColumn(**each)
                for each in saved["columns"]
            ]
            if labels := saved["labels"]:
                tags, targets = labels["tags"], layout_from_json(labels.get("targets", ()))
                labels = LabelEncoding(labels["columns"], tags and Tags(**tags), targets)
            decisions = [ColumnDecision(*each) for each in saved.get("decisions", ())] or ()
            encoding = replace(cls(**saved), columns=columns, labels=labels, decisions=decisions)
            texts = (text for each in columns for text in (each.column, *each.categories))
            if all(isinstance(text, str) for text in texts) and (
                encoding.options.keys() <= set(_SAVED_OPTIONS)
            ):
                return encoding
        except (AttributeError, KeyError, TypeError, ValueError):
            pass
        raise InputError("The saved column encoding is incomplete or altered: save it again.")


def as_trained(request: Request, encoding: ColumnEncoding) -> Request:
    """Have another file read as the training file was, whatever its columns look like there."""
    return replace(
        request,
        nominal=[glob.escape(each.column) for each in encoding.columns if each.role == "nominal"],
        xml=None,
        usual_delimiter=encoding.delimiter,
        usual_decimal=encoding.decimal,
        usual_shape=(None, encoding.width),
    )


def _feature_matrix(source: Source, encodings: list[EncodedColumn]) -> Matrix:
    starts = np.cumsum([0, *(len(encoding.indicated) or 1 for encoding in encodings)])
    is_sparse = sparse.issparse(source.cells)
    check_shape(source.file, source.n_rows, starts[-1], dense=not is_sparse)
    copied, recoded = {}, []
    for start, encoding in zip(starts.tolist(), encodings, strict=False):
        if (column := source.positions.get(encoding.column)) is None:
            continue  # A format that omits all-zero columns.
        if column in source.unusable and np.isnan(source.column(column)).all():
            raise InputError(
                f"Column {quoted(encoding.column)} of {source.file} holds "
                f"{source.unusable[column]}: give it the type that it has in the training file."
            )
        if encoding.changes(source, column):
            recoded.append((start, column, encoding))
        else:
            copied[start] = column
    computed = ((start, *each.transform(source, column)) for start, column, each in recoded)
    return (_sparse_matrix if is_sparse else _dense_matrix)(source, starts[-1], copied, computed)


def _infinity(source: Source, row: int, column: int) -> InputError:
    return InputError(
        f"{source.place(row, column)}: the value is infinite: make it a finite number or missing."
    )


def _dense_matrix(source: Source, width: int, copied: dict[int, int], computed: _Recoded) -> Floats:
    recoded, cells, infinite = list(computed), source.cells, []
    X = source.new_matrix(width)
    step = max(16, _BLOCK_CELLS // width)

    def encode(rows: slice) -> Floats:
        block = np.empty((len(cells[rows]), width))
        copy_columns(block, cells[rows], copied)
        for start, table, positions in recoded:
            block[:, start : start + table.shape[1]] = table.take(positions[rows], axis=0)
        if np.isinf(block).any():
            infinite.append(divmod(rows.start * width + int(np.isinf(block).argmax()), width))
        return block

    # X may lie over the cells. In this order a block only covers cells that have been encoded.
    starts = range(0, len(X), step)[:: 1 if width <= cells.shape[1] else -1]
    blocks = [slice(first, first + step) for first in starts]
    for rows, block in zip(blocks, map_threads(encode, iter(blocks)), strict=True):
        X[rows] = block
    if infinite:
        row, feature = min(infinite)
        raise _infinity(source, row, copied[feature])
    return X


def _sparse_matrix(
    source: Source, width: int, copied: dict[int, int], computed: _Recoded
) -> Matrix:
    columns = list(copied.values())
    block = source.cells[:, columns].tocoo()
    for at in np.flatnonzero(np.isinf(block.data)):
        raise _infinity(source, block.row[at], columns[block.col[at]])
    entries = [(block.data, block.row, np.array(list(copied), dtype=np.intp)[block.col])]
    for start, table, cells in computed:
        part = sparse.csr_array(table)[cells].tocoo()
        entries.append((part.data, part.row, start + part.col))
    data, rows, features = map(np.concatenate, zip(*entries, strict=True))
    places = (rows.astype(np.int32), features.astype(np.int32))
    X = sparse.csr_array((data, places), shape=(source.n_rows, width))
    X.eliminate_zeros()
    return X
