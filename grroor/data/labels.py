"""Choose a table's label columns, read them as targets, and check the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Mask, stored_values, to_dense
from grroor.data.kinds import TargetColumn, stated_kinds
from grroor.data.tags import Tags, has_list_marks, holds_tags
from grroor.data.targets import CLASSES, NUMBER, YES_NO, Kinds, Target, Targets, narrowed
from grroor.errors import Caution, InputError, Note
from grroor.io.frames import frame_source, is_frame
from grroor.io.names import counted_columns, find_columns, listed, quoted
from grroor.io.options import ReadOptions, Request
from grroor.io.source import UNKNOWN, Source, check_memory, label_code

_BLANKS_MEAN_NO = "set `unknown_labels='zero'` if a blank means no"
_MOST_COUNTS_LISTED = 40


def label_columns(source: Source, options: ReadOptions) -> list[int]:
    """Return the columns that ``options.labels`` names, else those that the file does."""
    width = len(source.names)
    if isinstance(count := options.labels, int):
        if options.labels_path and abs(count) == width:
            return list(range(width))
        return counted_columns(count, width, f"A count of {count}", source.file)
    if options.labels:
        return find_columns(options.label_patterns, source.names, "labels", source.file)
    if source.labels:
        return source.labels
    if options.labels_path:
        return [column for column in range(width) if column not in source.unusable]
    raise InputError(
        "no_labels",
        "{file} does not say which columns are labels: set `labels` to a list of names, a glob, a "
        "count (3 for the first three, -3 for the last three) or a column of tags, or "
        "`labels_path` to their file. Its last columns are {names}.",
        file=source.file,
        names=source.names[-6:],
    )


@dataclass
class LabelEncoding:
    """The columns that hold the targets: one each, or one for all with ``tags``."""

    columns: list[str]
    tags: Tags | None = None
    targets: Sequence[Target] = ()  # By default each column or tag is a yes-or-no label.

    @classmethod
    def fit(
        cls, source: Source, columns: list[int], options: ReadOptions, *, may_hold_tags: bool
    ) -> "LabelEncoding":
        names = [source.names[column] for column in columns]
        kinds = stated_kinds(options.label_kinds, names)
        first = TargetColumn(source, columns[0], options)
        if may_hold_tags and not kinds[0]:
            is_label = options.positive or (first.is_tick_box and not first.has_lists)
            if first.is_measured and not options.tag_separator:
                return cls._of_columns(source, columns, [NUMBER], options)
            if options.tag_separator or (not is_label and holds_tags(source, columns[0], options)):
                tags = Tags.fit(source, columns[0], options)
                classes = [Target(names[0], CLASSES, tuple(tags.names))]
                return cls(names, tags, classes if tags.are_classes else ())
        if strays := list(filter(has_list_marks, names)):
            raise InputError(
                "check_labels",
                "The labels of {file} have stray brackets or quotes in their names, {strays}: they "
                "were probably made by cutting printed lists at their commas. Name the original "
                "column in `labels`, or rename them.",
                file=source.file,
                strays=listed(strays, 4),
            )
        if not any(kinds) and _zeros_and_ones(source, names, options) is not None:
            return cls(names)
        return cls._of_columns(source, columns, kinds, options)

    @classmethod
    def _of_columns(
        cls, source: Source, columns: list[int], kinds: Sequence[str | None], options: ReadOptions
    ) -> "LabelEncoding":
        targets = [
            TargetColumn(source, column, options).target(kind)
            for column, kind in zip(columns, kinds, strict=True)
        ]
        source.notes += kind_notes(source, targets, kinds, options)
        is_usual = all(each == Target(each.name) for each in targets)
        return cls([each.name for each in targets], None, () if is_usual else targets)

    @property
    def layout(self) -> tuple[Target, ...]:
        return tuple(self.targets or map(Target, self.tags.names if self.tags else self.columns))

    @property
    def names(self) -> list[str]:
        return Targets(np.empty(0), self.layout).column_names

    def transform(self, source: Source, options: ReadOptions) -> np.ndarray:
        """Return the values of the targets in a table with these columns."""
        is_usual = not (self.tags or self.targets)
        if is_usual and (Y := _zeros_and_ones(source, self.columns, options)) is not None:
            return Y
        layout = self.layout
        widths = [each.width for each in layout]
        is_label = np.repeat([each.kind == YES_NO for each in layout], widths)
        check_memory(source.file, 8 * source.n_rows * len(is_label))
        if self.tags:
            codes = self.tags.transform(source, source.positions[self.columns[0]], options)
            Y, is_label[:] = np.where(codes == UNKNOWN, np.float32("nan"), codes), True
        else:
            has_numbers = any(each.kind == NUMBER for each in layout)
            Y = np.empty((len(is_label), source.n_rows), float if has_numbers else np.float32).T
            for target, end in zip(layout, np.cumsum(widths), strict=True):
                if (column := source.positions.get(target.name)) is None:  # All zero, so omitted.
                    Y[:, end - 1] = np.nan if label_code("0", options) == UNKNOWN else 0
                else:
                    coded = TargetColumn(source, column, options).coded(target)
                    Y[:, end - target.width : end] = coded
        self._check_negatives(source, (Y == 0) & is_label, negative := (Y == -1) & is_label)
        Y[negative] = 0
        if (unknown := np.isnan(Y)).any():
            if options.unknown_labels == "refuse":
                row, label = divmod(int(unknown.argmax()), unknown.shape[1])
                raise InputError(
                    "check_unknown_labels",
                    "{place}: the label is missing: fill it in, remove the row, or set "
                    "`unknown_labels` to keep or zero.",
                    place=self._place(source, row, label),
                )
            if options.unknown_labels == "zero" and (unknown & is_label).any():
                source.notes.append(
                    self._count_unknown(source, unknown & is_label, "were counted as 0")
                )
                Y[unknown & is_label], unknown = 0, unknown & ~is_label
            if unknown.any():
                source.notes.append(self._count_unknown(source, unknown, "stay unknown"))
        return narrowed(Y, layout)

    def _place(self, source: Source, row: int, label: int) -> str:
        owner = 0 if self.tags else Targets(np.empty(0), self.layout).owners[label]
        return source.place(row, source.positions.get(self.columns[owner], 0))

    def _check_negatives(self, source: Source, zero: Mask, negative: Mask) -> None:
        """Partly labelled data uses one of -1 and 0 for "unknown"."""
        for label in np.flatnonzero(zero.any(axis=0) & negative.any(axis=0)):
            rarer = min((np.flatnonzero(each[:, label]) for each in (zero, negative)), key=len)
            raise InputError(
                "mixed_negatives",
                "{place}: the label mixes -1 and 0, so one may mean unknown: make that one "
                "missing (in a file, by `unknown_value`), or give its kind in `label_kinds`.",
                place=self._place(source, rarer[0], int(label)),
            )
        if zero.any() and negative.any():
            source.notes.append(
                Caution(
                    "guessed_unknown_value",
                    "Both -1 and 0 were read as false in {file}: if one means unknown, set "
                    "`unknown_value` to the one that does.",
                    file=source.file,
                )
            )

    def _count_unknown(self, source: Source, unknown: Mask, fate: str) -> str:
        layout = self.layout
        unknown = unknown[:, np.cumsum([each.width for each in layout]) - 1]
        counts = unknown.sum(axis=0)
        share = f"{counts.sum():,} in all ({unknown.mean():.1%})"
        start = f"Missing labels in {source.file} {fate}, {share}"
        if len(counts) > 1 and counts.min() == counts.max():
            return f"{start}: {counts[0]:,} for each label."
        labels = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        n_listed = len(labels) if len(labels) <= _MOST_COUNTS_LISTED else 8
        each = [f"{quoted(layout[label].name)} {counts[label]:,}" for label in labels[:n_listed]]
        if len(rest := counts[labels[n_listed:]]):
            each.append(f"and from {rest[-1]:,} to {rest[0]:,} for {len(rest):,} more labels")
        return f"{start}: {', '.join(each)}."


def _zeros_and_ones(source: Source, names: list[str], options: ReadOptions) -> np.ndarray | None:
    """Quickly read columns that hold nothing else, as most label matrices do, or return None."""
    columns = [source.positions.get(name, -1) for name in names]
    has_words = any(source.words[at].values != ["0", "1"] for at in columns if at in source.words)
    if has_words or -1 in columns or options.unknown_value is not None:
        return None
    cells = source.cells[:, columns]
    stored = stored_values(cells)
    if not ((stored == 0) | (stored == 1)).all():
        return None
    check_memory(source.file, 3 * source.n_rows * len(columns))
    cells = cells.astype(np.int8)
    return np.ascontiguousarray(cells.toarray() if sparse.issparse(cells) else cells)


def read_targets(
    y: Any, kinds: Kinds, layout: Sequence[Target] | None
) -> tuple[np.ndarray, tuple[Target, ...], list[str]]:
    """Return the values, layout and notes of the targets in an array, series or frame."""
    if kinds is None and layout is None and (Y := _plain_labels(y)) is not None:
        return Y, tuple(Target(f"y{at}") for at in range(Y.shape[1])), []
    # A lone column's classes may have any name, even NA.
    is_alone = (y if hasattr(y, "shape") else np.asarray(y)).shape[1:] in ((), (1,))
    request = Request(holds="features", nominal="*", missing=() if is_alone else None)
    source = frame_source("y", y, request)
    notes = []
    if layout is None:
        stated = stated_kinds(kinds, source.names)
        layout = [
            TargetColumn(source, at, request).target(kind, is_alone=is_alone)
            for at, kind in enumerate(stated)
        ]
        notes = kind_notes(source, layout, stated, None)
    elif not source.positions.keys() >= {each.name for each in layout}:
        is_named = (
            is_frame(y)
            and not is_alone
            and not source.names[0].isdigit()
            and layout[0].name not in ("y0", "0")
        )
        if len(source.names) != len(layout) or is_named:
            template = "The test labels are {names}, not {wanted}: give both parts the same."
            raise InputError(
                "other_targets", template, names=source.names, wanted=[each.name for each in layout]
            )
        source.rename(dict(enumerate(each.name for each in layout)))
    encoding = LabelEncoding([each.name for each in layout], None, layout)
    return encoding.transform(source, request), tuple(layout), notes


def _plain_labels(y: Any) -> np.ndarray | None:
    """Quickly read a matrix of 0/1 or of -1/+1, with NaN where unknown, or return None."""
    if not (sparse.issparse(y) or isinstance(y, np.ndarray)) or y.dtype.kind not in "biuf":
        return None
    values = to_dense(y, "A dense copy of the labels")
    if values.ndim not in (1, 2) or not values.size:
        return None
    values = values.reshape(len(values), -1)
    positive, unknown = values == 1, values != values
    if not any((positive | unknown | (values == no)).all() for no in (0, -1)):
        return None
    return narrowed(
        np.where(unknown, np.float32("nan"), positive) if unknown.any() else positive, ()
    )


def kind_notes(
    source: Source,
    targets: Sequence[Target],
    stated: Sequence[str | None],
    options: ReadOptions | None,
) -> list[str]:
    """Say how each target was read, unless all are labels in the usual words."""
    notes: list[str] = []
    if any(each.kind != YES_NO for each in targets):
        titles = {YES_NO: "yes or no", CLASSES: "classes", NUMBER: "numbers"}
        found = {kind: [each.name for each in targets if each.kind == kind] for kind in titles}
        kinds = "; ".join(
            f"{listed(names)} as {titles[kind]}" for kind, names in found.items() if names
        )
        notes.append(Note("kinds", "Read {kinds}. `label_kinds` sets a kind.", kinds=kinds))
    guessed = (
        TargetColumn(source, source.positions[each.name], options or ReadOptions())
        for each, kind in zip(targets, stated, strict=True)
        if each.kind == NUMBER and not kind
    )
    if few := [column.name for column in guessed if column.may_be_classes]:
        template = (
            "Few values in {names}: if they have no order, make them classes in `label_kinds`."
        )
        notes.append(Note("few_values", template, names=few))
    worded = [each for each in targets if each.kind == YES_NO and each.classes]
    for no, yes in list(dict.fromkeys(each.classes for each in worded))[:_MOST_COUNTS_LISTED]:
        notes.append(
            Note(
                "yes_value",
                "In {names}, {yes} counts as yes and {no} as no"
                + (": `positive` says which is yes." if no and options else "."),
                names=[each.name for each in worded if each.classes == (no, yes)],
                yes=quoted(yes),
                no=quoted(no) if no else "a blank",
            )
        )
    return notes


def check_labels(targets: Targets, file: str) -> list[str]:
    """Refuse training targets that are all constant, and return notes on doubtful ones."""
    Y, names = targets.values, np.array(targets.column_names, dtype=object)
    lowest, highest = np.fmin.reduce(Y), np.fmax.reduce(Y)
    is_label = ~targets.columns_of(NUMBER)
    only_true = list(names[is_label & (lowest == 1) & ~targets.known.all(axis=0)])
    if len(Y) > 1 and not (lowest < highest).any():
        if only_true:
            cause = "there are only 1s and blanks in {names}: " + _BLANKS_MEAN_NO
        else:
            state = "constant" if targets.known.any() else "unknown"
            cause = (
                f"{{names}} {'are' if len(names) > 1 else 'is'} {state} in every row. "
                "`labels` probably names the wrong columns, or this is not the whole table"
            )
        template = f"No label of {{file}} varies, so there is nothing to predict: {cause}."
        raise InputError("constant_labels", template, file=file, names=only_true or list(names))
    notes: list[str] = []
    if only_true:
        template = "Only 1s and blanks in {names}, which are true wherever known: "
        notes.append(Caution("only_true", f"{template}{_BLANKS_MEAN_NO}.", names=only_true))
    if never_known := list(names[np.isnan(lowest)]):
        notes.append(Note("never_known", "Unknown in every row: {names}.", names=never_known))
    return notes
