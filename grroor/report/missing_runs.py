"""What the report lacks: planned, failed, unfinished and unused runs."""

from grroor.report.comparisons import Comparison, group_by, is_result
from grroor.report.document import Cell, Row, Table
from grroor.report.metrics import is_scored
from grroor.report.protocols import protocol_title
from grroor.report.selections import has_selection
from grroor.tracking import tags
from grroor.tracking.runs import Experiment, Run

_STATES = {"FAILED": "failed", "KILLED": "killed"}


def missing_runs_table(experiment: Experiment, comparisons: list[Comparison]) -> Table:
    """List each planned result that is absent, and each run that gave none and was not retried."""
    runs = experiment.runs
    done = {_attempt(run) for run in runs if run.finished}
    unusable = [
        run
        for run in runs
        if (not run.finished and _attempt(run) not in done)
        or (run.finished and is_result(run) and not (is_scored(run.metrics) or has_selection(run)))
    ]
    rows = _missing(experiment)
    for description, alike in group_by(unusable, _describe).items():
        rows.append([*description, Cell(len(alike), style="d")])
    header = ["state", "data set", "method", "protocol", "cause", "runs"]
    notes = _notes(experiment, comparisons)
    return Table("missing", "Missing and failed runs", header, rows, notes)


def _attempt(run: Run) -> object:
    """Return what a run shares with its retry."""
    return run.tag(tags.KEY) or (run.role, run.tag(tags.COMMAND) or run.id)


def _describe(run: Run) -> tuple[str, ...]:
    state, cause = _STATES.get(run.status, "unfinished"), run.tag(tags.ERROR)
    if run.role == tags.SWEEP:
        return f"{state} sweep", "", "", "", f"{run.tag(tags.COMMAND)} {cause}".strip()
    if run.finished:
        state, cause = "unscored", "It has no test metrics, as under split=none."
    kind = "point" if run.role == tags.POINT else "run"
    return f"{state} {kind}", run.data[0], run.method, protocol_title(run.protocol), cause


def _missing(experiment: Experiment) -> list[Row]:
    winners = {
        (run.data[0], run.method, run.protocol._replace(settings_hash=""))
        for run in experiment.runs
        if run.role == tags.BEST and run.finished
    }
    planned = {
        (
            entry["dataset"],
            entry["method"],
            sweep.protocol._replace(
                preprocess=entry["preprocess"],
                classifier=entry["classifier"],
                select_on=select_on,
                settings_hash="",
                hidden_share=entry.get("hide_labels") or 0.0,
            ),
        )
        for sweep in experiment.runs
        if sweep.role == tags.SWEEP
        for entry in experiment.artifact(sweep, tags.PLAN_FILE) or []
        for select_on in sweep.protocol.select_on.split(",")
    }
    cause = "A sweep planned it, but it has no finished winner."
    return [
        ["missing", dataset, method, protocol_title(protocol), cause, Cell(1, style="d")]
        for dataset, method, protocol in sorted(planned - winners)
    ]


def _notes(experiment: Experiment, comparisons: list[Comparison]) -> list[str]:
    scored = sum(r.finished and is_result(r) and is_scored(r.metrics) for r in experiment.runs)
    notes = []
    if replaced := scored - sum(len(comparison.runs) for comparison in comparisons):
        notes.append(f"Older runs left out, as a newer one has the same settings: {replaced:,}.")
    if experiment.n_foreign:
        notes.append(f"Runs left out, as they are in another format: {experiment.n_foreign:,}.")
    if unreadable := experiment.unreadable:
        notes.append(f"Artifacts that cannot be read: {len(unreadable):,}, first {unreadable[0]}.")
    mixed = {
        entry.label: None
        for comparison in comparisons
        for entry in comparison.entries
        if len({run.tag(tags.SOLVER_VERSION) for run in entry.runs}) > 1
    }
    if mixed:
        notes.append(f"The selector's code differs between data sets for {', '.join(mixed)}.")
    return notes
