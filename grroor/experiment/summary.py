"""What the terminal shows of a run or a sweep. Metrics go by their names in MLflow."""

import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grroor._utils.console import say, show
from grroor._utils.text import short_names, wrapped
from grroor.errors import Caution, public_uri
from grroor.evaluation import AUC_CURVES, CURVES
from grroor.evaluation.metrics import NUMBER_METRICS
from grroor.experiment.answer import WIDTH
from grroor.experiment.folder import PROBABILITIES_FILE, EarlierFiles
from grroor.experiment.measuring import Measurement
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import tags
from grroor.tracking.store import database_path, runs_link
from grroor.tracking.tracker import Tracker

_MOST_LISTED = 10
_VALIDATION_METRICS = ("val_acr", "val_mean_r2", "val_mean_mixed_score")
_WINNER_METRICS = (
    *_VALIDATION_METRICS,
    *("acr", "mean_average_precision", "mean_macro_roc_auc", "mean_r2", "mean_mixed_score"),
)


class Column(NamedTuple):
    """One of the user's columns or named groups, as its best feature was ranked."""

    name: str
    score: float
    n_features: int
    is_forced: bool
    is_noise: bool


def ranked_columns(result: Measurement) -> list[Column]:
    """Return the columns, best first: a nominal column or a named group once."""
    table, fit = result.part.train, result.ranking
    codes, names = table.feature_groups.tolist(), table.group_names
    sizes, forced = Counter(codes), set(fit.always.tolist())
    signal = {codes[at] for at in [*np.flatnonzero(fit.signal), *forced]}
    best: dict[int, int] = {}
    for feature in fit.order.tolist():
        best.setdefault(codes[feature], feature)
    return [
        Column(
            name=names[code],
            score=fit.scores[feature],
            n_features=sizes[code],
            is_forced=feature in forced,
            is_noise=len(fit.signal) > 0 and code not in signal,
        )
        for code, feature in best.items()
    ]


def show_ranking(task: Task, result: Measurement, notes: list[str]) -> None:
    """Print the notes, the top columns, where their signal ends, and the pairs."""
    config, fit, columns = task.config, result.ranking, ranked_columns(result)
    kind = "components" if config.preprocess.name == "pca" else "features"
    ranked = f"{len(fit.order):,} {kind}"
    if len(columns) < len(fit.order):
        kind, ranked = "columns", f"{len(columns):,} columns ({ranked})"
    n_rows, n_labels = len(result.part.train.Y), len(result.part.train.targets.layout)
    lines = [
        f"{task.name}: ranked {ranked} on {n_rows:,} rows "
        f"and {n_labels:,} label{'s' * (n_labels > 1)} in {fit.seconds:.2f} s",
        *_noted(notes),
    ]
    if top := columns[: config.output.top]:
        lines += ["", f"Top {len(top)} {kind}", f"  rank  {'score':>10}  name"]
        lines += _top_rows(columns, len(top))
        if len(fit.signal):
            lines.append(_signal_line(columns, len(top), kind))
        if pairs := _pairs(result):
            lines.append(f"Pairs that matter together: {_listed(pairs, '; ')}")
    show(*lines)


def show_metrics(task: Task, result: Measurement, metrics: dict[str, float]) -> None:
    """Print the test metrics, the labels that are predicted worst, and the evaluation's notes."""
    config, test = task.config, result.part.test
    for name in [name for name in _VALIDATION_METRICS if name in metrics]:
        show("", f"On {config.tuning.folds} training folds: {name} {_figure(metrics, name)}")
    if not result.evaluations:
        return
    rows = f"{len(test.Y):,} test rows" if test else f"{config.split.n_folds} folds"
    if (n_seeds := len(result.fits) // (1 if test else config.split.n_folds)) > 1:
        rows += f" and {n_seeds} seeds"
    elif config.repeats > 1:
        rows += " (fitted once: the method is not random)"
    curves = (*CURVES, *AUC_CURVES, *NUMBER_METRICS)
    figures = [
        f"  {name:23} {_figure(metrics, name)}"
        for curve in curves
        if (name := f"mean_{curve}") in metrics
    ]
    if "acr" in metrics:
        figures.append(
            f"  {'acr':23} {_figure(metrics, 'acr')}  (ACR: Hamming plus ranking loss, summed over "
            f"the top 1 to {metrics['acr_sizes']:g}; lower is better)"
        )
    show(
        "",
        f"{config.evaluation.classifier_name} on {rows}, "
        f"mean over the top 1 to {result.sizes[-1]} features",
        *figures,
        *_label_rows(result, ["mean_roc_auc", "mean_pr_auc"]),
        *_label_rows(result, ["mean_r2"]),
        *_noted(result.evaluation_notes),
    )


def show_winner(task: Task, outcome: Outcome, n_points: int, criterion: str) -> None:
    """Print a winner, how it was chosen, its metrics, and the command that reruns it."""
    basis = criterion + " on the TEST part" * (task.config.select_on == "test")
    choice = f"of {n_points:,} points, by {basis}" if n_points else "nothing to tune"
    metrics = outcome.metrics
    figures = [f"{name} {_figure(metrics, name)}" for name in _WINNER_METRICS if name in metrics]
    lines = [
        *[", ".join(figures)] * bool(figures),
        *_noted(outcome.notes, outcome.cautions),
        *filter(None, [outcome.headline]),
        f"Rerun: {task.command}",
    ]
    show("", f"{task.name} ({choice})", *(f"  {line}" for line in lines))


def show_failures(failures: list[str]) -> None:
    """Name the runs that failed, with their causes."""
    for failure in failures[:_MOST_LISTED]:
        say(f"Failed: {failure}")
    if count := len(failures):
        say(f"Error: {count:,} run{'s' * (count > 1)} failed. The same command retries only those.")


def show_places(
    tracker: Tracker, experiment: str, earlier: EarlierFiles, here: Path, guide: Sequence[str] = ()
) -> bool:
    """Print where the results are, seen from ``here``, and return whether MLflow has them all."""
    folder = tracker.output.relative_to(here) if here in tracker.output.parents else tracker.output
    show("", f"Files:  {folder}", *guide)
    left = earlier.remaining()
    if (predictions := tracker.output / PROBABILITIES_FILE).exists() and predictions not in left:
        show(f"        {PROBABILITIES_FILE} holds predictions, not observed labels")
    if left:
        names = [str(path.relative_to(tracker.output)) for path in left]
        stale = f"Note: these files there are from an earlier run, not this one: {_listed(names)}"
        show(*wrapped(stale, WIDTH, 2, hanging="  "))
    if cause := tracker.unlogged_cause():
        say(
            f"Error: MLflow at {public_uri(tracker.uri)} did not take everything ({cause}). "
            f"Log it later with: grroor upload {shlex.quote(str(folder))}"
        )
        return False
    way = f"at {public_uri(tracker.uri)}"
    if database_path(tracker.uri):
        in_checkout = (here / "run.py").exists() and (here / "Makefile").exists()
        way = f"open it with: {'make ui' if in_checkout else 'grroor ui'}"
    elif tracker.uri.startswith(("http://", "https://")):
        way = f"at {runs_link(public_uri(tracker.uri), tracker.experiment_id(experiment))}"
    show(f"MLflow: experiment {experiment!r}; {way}")
    return True


def _top_rows(columns: list[Column], count: int) -> list[str]:
    n_above = max((rank for rank, each in enumerate(columns, 1) if not each.is_noise), default=0)
    rows = []
    for rank, column in enumerate(columns[:count], 1):
        if rank == n_above + 1:
            rows.append(f"  {'-' * 16}  from here on, no better than noise")
        remarks = {
            f"{column.n_features} features": column.n_features > 1,
            "always kept": column.is_forced,
            "no better than noise": column.is_noise and rank <= n_above,
        }
        remark = ", ".join(text for text, applies in remarks.items() if applies)
        rows.append(
            f"  {rank:4}  {column.score:10.4g}  {column.name}{f'  ({remark})' * bool(remark)}"
        )
    return rows


def _signal_line(columns: list[Column], n_shown: int, kind: str) -> str:
    free = [column for column in columns if not column.is_forced]
    count = sum(not column.is_noise for column in free)
    other = "other " * (len(free) < len(columns))
    line = f"{count:,} of the {len(free):,} {other}{kind} beat{'s' * (count == 1)} noise"
    further = [column.name for column in columns[n_shown:] if not column.is_noise]
    return f"{line}; next come {_listed(further)}" if further else f"{line}."


def _pairs(result: Measurement) -> list[str]:
    codes, names = result.part.train.feature_groups, result.part.train.group_names
    pairs = dict.fromkeys(tuple(sorted(codes[pair])) for pair in result.ranking.pairs)
    return [f"{names[one]} with {names[other]}" for one, other in pairs if one != other]


def _label_rows(result: Measurement, names: list[str]) -> list[str]:
    """List the labels for which the first of these metrics is defined."""
    means = {name: values for name, values in result.label_means().items() if name in names}
    labels, first = short_names(result.part.train.label_names, 48), means.get(names[0], np.empty(0))
    scored = [at for at in np.argsort(first, kind="stable") if np.isfinite(first[at])]
    if len(labels) < 2 or not scored:
        return []
    shown = scored[:_MOST_LISTED]
    title = "By label, worst first"
    if len(shown) < len(scored):
        title += f" ({len(shown)} of {len(scored):,}; all are in {tags.LABELS_FILE})"
    rows = [
        "".join(f"  {values[at]:{len(name)}.4f}" for name, values in means.items())
        + f"  {labels[at]}"
        for at in shown
    ]
    return ["", title, f"  {'  '.join(means)}  label", *rows]


def _figure(metrics: dict[str, float], name: str) -> str:
    deviation = metrics.get(f"std_{name.removeprefix('mean_')}")
    return f"{metrics[name]:.4f}" + (f" ± {deviation:.4f}" if deviation else "")


def _noted(notes: list[str], cautions: Sequence[str] = ()) -> list[str]:
    return [
        f"{'Caution' if isinstance(n, Caution) or n in cautions else 'Note'}: {n}" for n in notes
    ]


def _listed(names: list[str], separator: str = ", ") -> str:
    more = len(names) - _MOST_LISTED
    return separator.join(names[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
