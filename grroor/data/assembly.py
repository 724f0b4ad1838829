"""Make a training and a test table from the columns of up to four files."""

import glob
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from grroor._utils.arrays import PartialLabels, to_dense
from grroor.data.columns import ColumnDecision, repeated_identifier
from grroor.data.encoding import ColumnEncoding, as_trained
from grroor.data.labels import LabelEncoding, check_labels, label_columns
from grroor.data.row_columns import find_identifier, read_groups, read_weights, row_columns, row_ids
from grroor.data.table import Split, Table
from grroor.data.targets import narrowed
from grroor.data.times import read_times
from grroor.data.totals import without_totals
from grroor.errors import Caution, InputError
from grroor.io import read_sources, sampled
from grroor.io.joining import (
    Join,
    join,
    label_identifiers,
    starts_with_positions,
    without_blank_end,
)
from grroor.io.names import find_columns, listed, matched, quoted
from grroor.io.options import Request
from grroor.io.source import Source
from grroor.io.transposing import names_rows_of, transposed


@dataclass
class _Part:
    """The columns of a training or test part, whose labels may be in a second file."""

    features: Source
    labels: Source
    joined: Join | None = None

    def labels_by_row(self, encoding: LabelEncoding, request: Request) -> PartialLabels:
        Y = encoding.transform(self.labels, request)
        if self.joined is None:
            return Y
        self.features.notes += self.labels.notes
        return narrowed(Y[self.joined.rows], encoding.layout)


def read_files(path: Path, test_path: Path | None, request: Request) -> Split:
    """Read the training file, fit its encoding, and apply that to any test part."""
    needs_test_labels = test_path is not None and request.labels_path is not None
    if needs_test_labels != bool(request.test_labels_path):
        raise InputError(
            "check_test_path",
            "With the labels in a second file, a test part needs `test_path`, `labels_path` and "
            "`test_labels_path`: set the one that is missing.",
        )
    part, *tests = _read_parts(path, request.labels_path, request)
    train, encoding = _fit(part, request)
    if test_path is not None:
        for_test = as_trained(request, encoding)
        if encoding.labels:
            for_test.labels = tuple(map(glob.escape, encoding.labels.columns))
        others = _read_parts(test_path, request.test_labels_path, for_test, request)
        if tests or len(others) > 1:
            raise InputError(
                "check_test_path",
                "{name} holds its own test part: drop `test_path`, or choose two matrices with "
                "`variables`.",
                name=(path if tests else test_path).name,
            )
        tests = others
    return Split(train, _test_table(tests[0], part, train, request) if tests else None)


def _read_parts(
    path: Path, labels_path: Any, request: Request, stated: Request | None = None
) -> list[_Part]:
    """Read a file and any file of its labels. ``stated`` is the request as the user made it."""
    if labels_path is None:
        parts = []
        for source in read_sources(path, request):
            labels = []
            with suppress(InputError):  # Reported later, where more is known.
                labels = label_columns(source, request)
            source = without_totals(source, request, labels)
            parts.append(_Part(source, source))
        return parts
    features, *own_test = read_sources(path, for_features(request))
    for_labels = replace(
        request,
        holds="labels",
        max_rows=None,
        extra_headers=None,
        sheet=None,
        variables=(),
        n_features=None,
        usual_shape=(features.sampled_from or features.n_rows, None),
    )
    if path.suffixes[-1:] != labels_path.suffixes[-1:]:
        for_labels = replace(for_labels, format=None, delimiter=None)
    labels_source, *second_test = read_sources(labels_path, for_labels)
    if own_test or second_test:
        raise InputError(
            "check_labels_path",
            "{name} holds a training and a test part, so it cannot be joined to another file: drop "
            "`labels_path`.",
            name=(path if own_test else labels_path).name,
        )
    if features.is_sheet and not request.transpose and names_rows_of(features, labels_source):
        if features.sampled_from:  # Those were no rows to sample.
            [features] = read_sources(path, replace(for_features(request), max_rows=None))
        features = sampled(transposed(features, request), request)
    features = without_totals(features, request)
    labels_source = without_blank_end(labels_source, features)
    if request.header_row is None and starts_with_positions(labels_source, features):
        [labels_source] = read_sources(labels_path, replace(for_labels, header_row=1))
        labels_source = without_blank_end(labels_source, features)
    return [_Part(features, labels_source, join(features, labels_source, stated or request))]


def for_features(request: Request) -> Request:
    """Return the request for the first file, which need not have labels if a second does."""
    return replace(request, holds="features", labels=None) if request.labels_path else request


def _fit(part: _Part, request: Request) -> tuple[Table, ColumnEncoding]:
    source = part.features
    names = source.names if part.joined is None else source.names + part.labels.names
    for option in ("ignore", "keep", "nominal"):
        find_columns(getattr(request, option), names, option, source.file)
    roles = {at: role for role, at in row_columns(source, request).items()}
    keys = find_columns(request.ids, source.names, "id", source.file)
    labels, chosen = _fit_labels(part, request, [*roles, *keys])
    # First, as a wrong choice of labels explains most faults.
    Y = part.labels_by_row(labels, request)
    if part.joined is None:
        roles |= dict.fromkeys(chosen, "label")
        others, reason = set(source.labels) - set(chosen), "labels that were not chosen"
    else:
        own = [source.positions[name] for name in labels.columns if name in source.positions]
        others, reason = {*source.labels, *own}, f"labels, which come from {part.labels.file}"
        keys = keys or list(part.joined.feature_columns)
    # As features, the file's other labels would give the answers away.
    unless_kept = dict.fromkeys(others, reason) | dict.fromkeys(keys, "identifiers")
    for column in matched(request.keep, source.names):
        unless_kept.pop(column, None)
    source.unusable |= unless_kept
    encoding = ColumnEncoding.fit(source, roles, request)
    encoding.labels = labels
    repeated = {
        at: count
        for at in range(len(source.names))
        if roles.get(at) != "label" and (count := repeated_identifier(source, at))
    }
    encoding.id_column = find_identifier(source, encoding.decisions, keys, repeated)
    if part.joined is not None:
        targets = (ColumnDecision(name, "label", "a target") for name in labels.columns)
        encoding.decisions = [*encoding.decisions, *targets]
    if not request.group:
        source.notes += [
            Caution(
                "repeated_identifier",
                "{title} looks like an identifier, with {count:,} values in {total:,} rows. Rows "
                "that share one may fall on both sides of a split, which inflates the scores: set "
                "`group={name}`.",
                title=[source.names[at]],
                name=source.names[at],
                count=count,
                total=source.n_rows,
            )
            for at, count in list(repeated.items())[:3]
        ]
    table = make_table(source, encoding, Y, request)
    table.notes += check_labels(table.targets, part.labels.file)
    return table, encoding


def _fit_labels(
    part: _Part, request: Request, described: Iterable[int]
) -> tuple[LabelEncoding, list[int]]:
    source = part.labels
    chosen = label_columns(source, request)
    if part.joined is None:
        for column in set(chosen) & set(described):
            raise InputError(
                "check_labels",
                "{name} is a label, and cannot also be a row's identifier, group, time or weight: "
                "correct `labels`.",
                name=quoted(source.names[column]),
            )
    else:
        spare = set(part.joined.label_columns)
        if not request.label_patterns:
            named = [*request.row_columns, *filter(None, [request.weight])]
            spare |= {*label_identifiers(source, request), *matched(named, source.names)}
        if isinstance(count := request.labels, int):  # The count leaves out the identifier.
            others = [column for column in range(len(source.names)) if column not in spare]
            chosen = others[:count] if count > 0 else others[count:]
        chosen = [column for column in chosen if column not in spare]
    ignored = matched(request.ignore, source.names)
    columns = [column for column in chosen if column not in ignored]
    if not columns:
        template = "{file} has no column of labels left: correct `labels_path` or `ignore`."
        if chosen:
            template = "`ignore` names every label: leave at least one."
        raise InputError("no_label_left", template, file=source.file)
    is_alone = len(chosen) == 1 or (part.joined is not None and len(columns) == 1)
    return LabelEncoding.fit(source, columns, request, may_hold_tags=is_alone), chosen


def make_table(
    source: Source, encoding: ColumnEncoding, Y: PartialLabels, request: Request
) -> Table:
    """Encode the features, which uses up ``source``, and describe the rows."""
    described = row_columns(source, request)
    time, group = described.get("time"), described.get("group")
    times = None if time is None else read_times(source, time, request.time_format)
    groups = None if group is None else read_groups(source, group, request)
    weight = described.get("weight")
    weights = None if weight is None else read_weights(source, weight)
    ids = row_ids(source, encoding.id_column)
    return Table(
        encoding.transform(source),
        Y,
        encoding.feature_names,
        encoding.labels.names if encoding.labels else [],
        list(dict.fromkeys(source.notes)),
        feature_sources=encoding.feature_sources,
        id_column=encoding.id_column,
        row_ids=ids,
        row_groups=groups,
        row_times=times,
        row_weights=weights,
        file_rows=source.file_rows,
        target_layout=encoding.labels.targets if encoding.labels else (),
        encoding=encoding,
    )


def _test_table(part: _Part, trained: _Part, train: Table, request: Request) -> Table:
    source, encoding = part.features, train.encoding
    assert encoding and encoding.labels
    encoding.require(source, encoding.column_names, trained.features.file)
    encoding.require(part.labels, encoding.labels.columns, trained.labels.file)
    if extra := [name for name in source.names if name not in trained.features.positions]:
        source.add_note(
            "only_in_test",
            "Left out columns that only {file} has: {extra}.",
            file=source.file,
            extra=listed(extra),
        )
    test = make_table(source, encoding, part.labels_by_row(encoding.labels, request), request)
    if train.row_groups is not None and test.row_groups is not None:
        template = (
            "{count:,} rows of {file} have their {group} in the training part too, which inflates "
            "the test scores."
        )
        if count := np.isin(test.row_groups, train.row_groups).sum():
            group = quoted(str(request.group))
            test.notes.append(
                Caution("shared_groups", template, count=count, file=source.file, group=group)
            )
    if train.row_times is not None and test.row_times is not None:
        template = "{count:,} rows of {file} are no later than the training part."
        if count := (test.row_times <= train.row_times.max()).sum():
            test.notes.append(Caution("early_test_rows", template, count=count, file=source.file))
    train.notes = list(dict.fromkeys(train.notes + test.notes))
    X = sparse.csr_array(test.X) if sparse.issparse(train.X) else to_dense(test.X)
    return replace(test, X=X, notes=[])
