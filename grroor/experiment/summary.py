"""What the terminal shows when work ends."""

import shlex
from pathlib import Path

from grroor._utils.console import public_uri, say
from grroor._utils.text import printable
from grroor.evaluation import CURVES
from grroor.experiment.measuring import Measurement
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking.store import database_path
from grroor.tracking.tracker import Tracker


def show(*lines: str) -> None:
    """Print lines that may hold users' text."""
    print(*map(printable, lines), sep="\n")


def figure(metrics: dict[str, float], name: str) -> str:
    """Return a metric, with its standard deviation if it has one."""
    deviation = metrics.get(f"std_{name.removeprefix('mean_')}")
    return f"{metrics[name]:.4f}" + (f" ± {deviation:.4f}" if deviation else "")


def show_run(task: Task, result: Measurement, outcome: Outcome) -> None:
    """Print the top features by name, the metrics and the notes."""
    config, part, ranking = task.config, result.part, result.ranking
    kind = "components" if config.preprocess.name == "pca" else "features"
    n_rows, n_labels = part.train.Y.shape
    show(
        f"{task.name}: ranked {len(ranking.order):,} {kind} on {n_rows:,} rows "
        f"and {n_labels:,} labels in {ranking.seconds:.2f} s",
        *(f"Note: {note}" for note in outcome.notes),
    )
    if top := ranking.order[: config.output.top].tolist():
        show("", f"Top {len(top)} {kind}", f"  rank  {'score':>10}  name")
    for rank, index in enumerate(top, 1):
        show(f"  {rank:4}  {ranking.scores[index]:10.4g}  {part.train.feature_names[index]}")
    if result.evaluations:
        _show_metrics(task, result, outcome.metrics)


def _show_metrics(task: Task, result: Measurement, metrics: dict[str, float]) -> None:
    config, test = task.config, result.part.test
    rows = f"{len(test.Y):,} test rows" if test else f"{config.split.n_folds} folds"
    if (n_seeds := len(result.fits) // (1 if test else config.split.n_folds)) > 1:
        rows += f" and {n_seeds} seeds"
    elif config.repeats > 1:
        rows += " (fitted once: the method is not random)"
    sizes = len(result.curves[CURVES[0]])
    show("", f"{config.evaluation.classifier} on {rows}, mean over the top 1 to {sizes}")
    for name in CURVES:
        if f"mean_{name}" in metrics:
            show(f"  {name:18} {figure(metrics, f'mean_{name}')}")
    show(f"  {'ACR':18} {figure(metrics, 'acr')}  (sum over the top 1 to {metrics['acr_sizes']:g})")


def show_places(tracker: Tracker, experiment: str) -> bool:
    """Print where the results are, and return whether MLflow has them all."""
    here = Path.cwd()
    folder = tracker.output.relative_to(here) if here in tracker.output.parents else tracker.output
    show("", f"Files:  {folder}")
    if cause := tracker.unlogged_cause():
        say(
            f"Error: MLflow at {public_uri(tracker.uri)} did not take everything ({cause[:160]}). "
            f"Log it later with: python -m grroor.experiment.upload {shlex.quote(str(folder))}"
        )
        return False
    way = f"at {public_uri(tracker.uri)}"
    if database_path(tracker.uri):
        in_checkout = (here / "run.py").exists() and (here / "Makefile").exists()
        way = f"open it with: {'make ui' if in_checkout else 'python -m grroor.experiment.ui'}"
    show(f"MLflow: experiment {experiment!r}; {way}")
    return True
