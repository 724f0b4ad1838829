from tests.report.fakes import items, run, tuned


def missing(runs, artifacts=None):
    table = items(runs, artifacts).get("missing")
    return [(*row[:3], row[-1].value) for row in table.rows] if table else []


def test_a_planned_result_without_a_winner_is_missing():
    sweep = run("", "", None, ROLE="sweep", SELECT_ON="validation")
    plan = [
        {"dataset": d, "method": "m", "preprocess": "none", "classifier": "mlknn"} for d in "ab"
    ]
    runs = [sweep, tuned("best", "a", 1), tuned("best", "b", 1, SELECT_ON="test")]
    assert missing(runs, {sweep: plan}) == [("missing", "b", "m", 1)]


def test_failures_are_counted_unless_a_retry_finished():
    failed = [
        run(value=None, status="FAILED", ROLE="point", KEY=key, ERROR="Why.") for key in "123"
    ]
    assert missing([tuned("point", "a", 1, KEY="1"), *failed]) == [("failed point", "a", "m", 2)]
    assert "Why." in items(failed)["missing"].rows[0]


def test_running_and_unscored_runs_are_listed_but_not_tabulated():
    runs = [run("x", status="RUNNING"), run("y", value=None)]
    assert missing(runs) == [("unfinished run", "a", "x", 1), ("unscored run", "a", "y", 1)]
    assert list(items(runs)) == ["missing"]
