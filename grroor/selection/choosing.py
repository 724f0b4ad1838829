"""From a training part and its ranking to the whole answer."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grroor._utils.arrays import Integers, PartialLabels
from grroor.data import Preprocessing, Split, Table
from grroor.errors import Caution, Note
from grroor.evaluation.metrics import defined_mean
from grroor.selection.curve import Curve
from grroor.selection.folds import CrossValidation, Cut
from grroor.selection.importance import (
    MOST_SHUFFLED,
    compare_on_folds,
    compare_on_test,
    mean_and_error,
    permutation_losses,
)
from grroor.selection.ordering import ColumnOrder, Findings
from grroor.selection.result import Selection
from grroor.selection.settings import SelectionSettings
from grroor.selection.size import ladder, search, smoothed_curve
from grroor.selection.stability import (
    chosen_by,
    find_stand_ins,
    measure_stability,
    near_copies,
    rankings_of_halves,
)
from grroor.selectors.base import count_of_share


def select_columns(
    table: Table,
    selector: Any,
    order: Integers,
    n_signal: int | None,
    settings: SelectionSettings,
    *,
    always: Sequence[int] = (),
    selector_labels: PartialLabels | None = None,
    folds: Iterable[Cut] | None = None,
    findings: Findings | None = None,
) -> Selection:
    """Choose among the columns of a training part, as it is before preprocessing.

    ``order``, ``n_signal`` and ``findings`` are those of ``selector`` on all of its rows, once
    preprocessed. ``n_signal`` is None if it has no test against noise.
    """
    settings = settings.checked(table.targets)
    validation = CrossValidation(
        table, selector, always, settings, selector_labels=selector_labels, folds=folds
    )
    fitted = Preprocessing.fit(table.X, settings.preprocess, keep=settings.keep)
    prepared = fitted.apply(Split(validation.table)).train
    ranking = ColumnOrder.of_features(order, n_signal, prepared.feature_groups, always)
    findings = (findings or Findings()).by_column(ranking.codes)
    n_columns, n_forced = len(ranking.order), len(np.unique(ranking.codes[list(always)]))
    least, notes = min(max(n_forced, settings.least_size), n_columns), list(validation.notes)

    curve = Curve(validation, ranking)
    curve.add(ladder(least, n_columns, ranking.n_signal), "cross-validating sizes")
    predicts, choice = curve.beats_chance(), None
    if not isinstance(settings.size, str):
        size = _given_size(settings.size, least, ranking, findings, notes)
    elif predicts:
        choice = search(curve, findings.pairs)
        size = choice.size
    else:
        size = least
    # A size that was given may lie in a bend. A chosen one must leave the curve that chose it.
    curve.add([] if choice or not size else [size], "cross-validating the choice")
    smooth = smoothed_curve(curve)[0]
    curve.add([size], "cross-validating the choice")

    kept, in_folds = ranking.order[:size], [fold.ranking for fold in validation.folds]
    stand_ins = find_stand_ins(prepared.X, ranking.codes, kept, findings)
    halves = rankings_of_halves(validation) if size else []
    chosen = chosen_by(in_folds, size, ranking)
    counted = chosen_by(halves, size, ranking) if halves else chosen
    families = [
        chosen[:, near_copies(*each)].any(axis=1) for each in zip(kept, stand_ins, strict=True)
    ]
    losses, is_clear = permutation_losses(validation, ranking, size, np.transpose(families))
    if size > MOST_SHUFFLED:
        template = "Which targets a column serves was measured for the first {count} only."
        notes.append(Note("few_shuffled", template, count=MOST_SHUFFLED))
    if fitted.method == "pca":
        template = (
            "The selection is of principal components, matched across folds by their number. "
            "Each needs every column of the file."
        )
        notes.append(Note("components", template))
    sizes, sign = (
        [each for each in curve.sizes if each],
        1 if curve.metric.greater_is_better else -1,
    )
    return Selection(
        settings=settings,
        column_names=prepared.group_names,
        label_names=table.label_names,
        named_groups=prepared.named_groups,
        ranking=ranking,
        size=size,
        n_forced=n_forced,
        predicts=predicts,
        choice=choice,
        n_rows=validation.rows.count,
        sizes=np.array(sizes),
        fold_scores=np.column_stack([curve.points[each].by_fold for each in sizes]),
        label_scores=np.array([defined_mean(curve.points[each].by_label.T) for each in sizes]),
        stability=measure_stability(counted, kept, stand_ins, halves=bool(halves)),
        losses=mean_and_error(losses),
        comparison=compare_on_folds(validation, curve.points[size], curve.points[n_columns]),
        notes=notes,
        layout=validation.targets.layout,
        findings=findings,
        has_test=n_signal is not None,
        n_repeats=validation.n_repeats,
        smooth_scores=sign * np.interp(sizes, smooth.sizes, smooth.merits) if predicts else None,
        limit=choice and sign * (smooth.merits.max() - choice.tolerance),
        beyond_noise=is_clear,
    )


def with_test_score(found: Selection, train: Table, test: Table) -> Selection:
    """Compare the kept columns with all on a test part. Both parts are preprocessed."""
    comparison, notes = compare_on_test(train, test, found.features, found.settings)
    return replace(found, comparison=comparison, notes=found.notes + notes)


def _given_size(
    given: float, least: int, ranking: ColumnOrder, findings: Findings, notes: list[str]
) -> int:
    n_columns = len(ranking.order)
    wanted = count_of_share(given, n_columns) if isinstance(given, float) else int(given)
    size = min(max(wanted, least), n_columns)
    if size != wanted:
        reason = "must be kept" if size > wanted else "are all there are"
        template = f"`size` asks for {{wanted:,}} columns, but {{size:,}} {reason}."
        notes.append(Note("size_changed", template, wanted=wanted, size=size))
    if (whole := ranking.with_whole_pairs(size, findings.pairs)) > size:
        template = (
            "`size={size}` keeps only one of two columns that matter together: `size={whole}` "
            "keeps both."
        )
        notes.append(Caution("pair_cut", template, size=size, whole=whole))
    return size
