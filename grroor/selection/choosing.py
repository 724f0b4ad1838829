"""From a training part and its ranking to the whole answer."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from grroor._utils.arrays import Integers, PartialLabels
from grroor.data import Preprocessing, Split, Table
from grroor.errors import Note
from grroor.evaluation.metrics import defined_mean
from grroor.selection.folds import ColumnOrder, CrossValidation, Cut
from grroor.selection.importance import compare_on_folds, mean_and_error, permutation_losses
from grroor.selection.result import Selection
from grroor.selection.settings import SelectionSettings
from grroor.selection.size import Curve, ladder
from grroor.selection.stability import measure_stability, resampled_rankings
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
) -> Selection:
    """Choose among the columns of a training part, as it is before preprocessing.

    ``order`` and ``n_signal`` are those of ``selector`` on all of its rows, once preprocessed.
    """
    validation = CrossValidation(
        table, selector, always, settings, selector_labels=selector_labels, folds=folds
    )
    fitted = Preprocessing.fit(table.X, settings.preprocess, keep=settings.keep)
    prepared = fitted.apply(Split(validation.table)).train
    ranking = ColumnOrder.of_features(order, n_signal, prepared.feature_groups, always)
    n_columns, n_forced = len(ranking.order), len(np.unique(ranking.codes[list(always)]))
    least, notes = min(max(n_forced, settings.least_size), n_columns), list(validation.notes)

    curve = Curve(validation, ranking)
    curve.add(ladder(least, n_columns), "cross-validating sizes")
    predicts, choice = curve.beats_chance(), None
    if not isinstance(settings.size, str):
        wanted = settings.size
        wanted = count_of_share(wanted, n_columns) if isinstance(wanted, float) else int(wanted)
        size = min(max(wanted, least), n_columns)
        if size != wanted:
            reason = "must be kept" if size > wanted else "are all there are"
            template = f"`size` asks for {{wanted:,}} columns, but {{size:,}} {reason}."
            notes.append(Note("size_changed", template, wanted=wanted, size=size))
    elif predicts:
        choice = curve.search()
        size = choice.size
    else:
        size = least
    curve.add([size], "cross-validating the choice")

    kept, features = ranking.order[:size], ranking.features(size)
    rankings = (
        resampled_rankings(validation) if size else [each.ranking for each in validation.folds]
    )
    tops = [each.order[: curve.size_in(each, size)] for each in rankings]
    places = np.argsort(ranking.order)[ranking.codes[features]]
    losses = permutation_losses(validation, prepared.X[:, features], places)
    sizes = [each for each in curve.sizes if each]
    if fitted.method == "pca":
        template = (
            "The selection is of principal components, matched across folds by their number. "
            "Each needs every column of the file."
        )
        notes.append(Note("components", template))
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
        n_rows=len(validation.table.Y),
        sizes=np.array(sizes),
        fold_scores=np.column_stack([curve.points[each].by_fold for each in sizes]),
        label_scores=np.array([defined_mean(curve.points[each].by_label.T) for each in sizes]),
        stability=measure_stability(prepared.X, ranking.codes, kept, tops),
        losses=mean_and_error(losses),
        comparison=compare_on_folds(validation, curve.points[size], curve.points[n_columns]),
        notes=notes,
    )
