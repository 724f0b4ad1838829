"""What the terminal shows when a sweep ends."""

from grroor.experiment.console import say
from grroor.experiment.summary import figure, show
from grroor.experiment.sweep.parent import Winner

_FAILURES_SHOWN = 10
_METRICS = {"val_acr": "val_acr", "acr": "test ACR", "mean_average_precision": "test AP"}


def show_winners(winners: list[Winner]) -> None:
    """Print each winner, how it was chosen, its metrics, and the command that reruns it."""
    for winner in winners:
        task, metrics, n_points = winner.task, winner.outcome.metrics, len(winner.contest.points)
        basis = "val_acr" if task.config.select_on == "validation" else "ACR on the TEST part"
        choice = f"of {n_points:,} points, by {basis}" if n_points else "nothing to tune"
        figures = [
            f"{label} {figure(metrics, name)}"
            for name, label in _METRICS.items()
            if name in metrics
        ]
        show("", f"{task.name} ({choice})")
        show(*(f"  {line}" for line in _lines(winner, figures)))


def _lines(winner: Winner, figures: list[str]) -> list[str]:
    notes = [f"Note: {note}" for note in winner.outcome.notes]
    return [*[", ".join(figures)] * bool(figures), *notes, f"Rerun: {winner.task.command}"]


def show_failures(failures: list[str]) -> None:
    """Name the runs that failed, with their causes."""
    for failure in failures[:_FAILURES_SHOWN]:
        say(f"Failed: {failure}")
    if count := len(failures):
        say(f"Error: {count:,} run{'s' * (count > 1)} failed. The same command retries only those.")
