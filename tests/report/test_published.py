import csv

from grroor.report.published import published_figures
from tests.report.fakes import items, run, values

BENCHMARK = {"dataset.source": "benchmark"}


def test_every_figure_is_the_papers(reference_file):
    rows = list(csv.DictReader(reference_file("paper/results.csv").read_text().splitlines()))
    ours = [published_figures(row["metric"])[row["method"]][row["dataset"]] for row in rows]
    assert ours == [float(row["value"]) for row in rows]


def test_ours_stand_above_the_published_row():
    tables = items([run(name, "yeast", 0.7, BENCHMARK) for name in ("grroor_paper", "llsf")])
    assert values(tables["published_average_precision"]) == {
        "grroor_paper": [0.7, 0.7],
        "grroor (published)": [0.7481, 0.7481],
    }
    assert "not comparable" in tables["published_redundancy"].rows[1][0]
    assert "published_ranking_loss" not in tables


def test_other_conventions_are_called_not_comparable():
    params = BENCHMARK | {"evaluation.convention": "sklearn"}
    notes = items([run("rfs", "yeast", params=params)])["published_coverage"].notes
    assert any("Not comparable" in note and "convention=sklearn" in note for note in notes)


def test_a_users_file_named_like_a_benchmark_is_not_compared():
    assert "published_coverage" not in items(
        [run("rfs", "yeast", params={"dataset.source": "file"})]
    )
