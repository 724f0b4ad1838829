"""The tutorial's commands run as typed, and give what it shows."""

import doctest
import re
import shlex
from pathlib import Path

from grroor import apply
from grroor.experiment import cli
from tests.experiment.workspace import ROOT

PROGRAMS = {"grroor": cli.main, "grroor-apply": apply.main}


def kept_columns(printed):
    return sorted(re.findall(r"^  (\w+?)(?:_mg_dl|_mmol_l)? +yes ", printed, re.MULTILINE))


def test_the_tutorial_runs_as_typed(workspace, capsys):
    page, names = (ROOT / "docs/tutorial.md").read_text("utf-8"), {}
    blocks = re.findall(r"```(console|pycon)\n(.*?)```", page, re.DOTALL)
    assert len(blocks) == 5
    for language, block in blocks:
        if language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, "tutorial", None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
            continue
        command, shown = block.removeprefix("$ ").split("\n", 1)
        program, *arguments = shlex.split(command)
        capsys.readouterr()
        assert PROGRAMS[program](arguments) == 0
        printed = "".join(capsys.readouterr())
        assert shown.splitlines()[0] in printed
        assert kept_columns(printed) == kept_columns(shown)


def test_the_example_replaces_no_file(bare_workspace):
    Path("next_month.csv").write_text("mine")
    assert cli.main(["example"]) == 2
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"next_month.csv": "mine"}
