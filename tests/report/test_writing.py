"""The files of a report whose names are all awkward."""

import csv
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from grroor.report.chapters import assemble
from grroor.report.document import Chapter, Report, Section
from grroor.report.writing import write_report
from tests.report.fakes import FakeExperiment, items, run, tuned

DATASET = '=../<script>a|b</script> $\\x$ 5% 日本 β þ é "--\x1b'
METHOD = "[m]_*"
FOLDER = "none-mlknn-test"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    metrics = {"objective": 1.0, "fit_seconds": 0.2, "std_coverage": 0.01}
    scored = ("acr", "mean_average_precision", "mean_coverage")
    runs = [
        run(
            method,
            name,
            None,
            metrics=metrics | dict.fromkeys(scored, value),
            SELECT_ON="test",
            NOTES=DATASET * 3,
        )
        for method, value in [(METHOD, 0.123456789), ("x", 0.5)]
        for name in (DATASET, "b")
    ]
    runs += [tuned("point", DATASET, lam, SELECT_ON="test") for lam in (1, 2)]
    folder = tmp_path_factory.mktemp("report")
    write_report(DATASET, assemble(FakeExperiment(runs)), folder)
    return folder


def test_the_page_is_self_contained_and_keeps_names_as_text(folder):
    page = Page((folder / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert "img" in page.tags
    assert DATASET.replace("\x1b", "\\x1b") in page.text
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)


def test_csv_has_full_precision_and_no_formula(folder):
    with (folder / FOLDER / "coverage.csv").open(encoding="utf-8", newline="") as file:
        header, first, _ = csv.reader(file)
    assert header[:3] == ["method", f"'{DATASET}", f"'{DATASET} std"]
    assert first[:3] == [METHOD, "0.123456789", "0.01"]


def test_latex_is_escaped(folder):
    text = (folder / FOLDER / "coverage.tex").read_text("utf-8")
    assert r"{[}m{]}\_{*} & \textbf{0.1235} $\pm$ 0.0100 &" in text
    assert r"\$\textbackslash{}x\$ 5\%" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_latex_table_compiles_and_fits_the_page(folder, tmp_path):
    tables = [path.read_text("utf-8") for path in folder.rglob("*.tex")]
    assert any("longtable" in table for table in tables)
    start = r"\documentclass{article}\usepackage{array,booktabs,graphicx,longtable}\begin{document}"
    document = "\n".join([start, "\\clearpage\n".join(tables), r"\end{document}"])
    (tmp_path / "all.tex").write_text(document, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-800:]
    assert "Overfull \\vbox" not in done.stdout
    assert "too large" not in done.stdout


def test_the_page_opens_with_the_finding(folder):
    text = Page((folder / "report.html").read_text("utf-8").partition("</h1>")[2]).text.strip()
    assert text.startswith("By average precision over 2 data sets, x leads with 0.5000, ahead of")
    assert text[text.index("ACR") :].startswith("ACR, the average classification result, is")


def test_markdown_is_escaped(folder):
    text = (folder / FOLDER / "coverage.md").read_text("utf-8")
    assert r"\<script\>a\|b" in text
    assert r"| \[m\]\_\* | **0.1235** ± 0.0100 |" in text


def test_every_table_file_names_the_papers_protocol(folder):
    tables = [
        path for path in (folder / FOLDER).iterdir() if path.suffix in (".csv", ".tex", ".md")
    ]
    assert len(tables) > 20
    assert all("the paper's protocol" in path.read_text("utf-8") for path in tables)


@pytest.mark.parametrize(
    "name", ["cd_acr", "curves_b", "convergence", "fit_seconds", "sensitivity_m"]
)
def test_figures_come_as_pdf_and_png(folder, name):
    assert (folder / FOLDER / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / FOLDER / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_second_report_removes_only_its_own_stale_files(tmp_path):
    sections = [Section("", [items([run()])["acr"]])]
    write_report("e", Report([Chapter("old", "", sections)]), tmp_path)
    (tmp_path / "mine.csv").touch()
    write_report("e", Report([Chapter("new", "", sections)]), tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"mine.csv", "new", "report.html", "report-files.txt"}
