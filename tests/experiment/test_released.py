"""What commit 33b7b34 exported and stored keeps working. record_release.py made the archive."""

import json
import pickle
import shutil
import tarfile
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from omegaconf import OmegaConf
from sklearn.base import clone

from grroor.experiment import cli, upload
from grroor.experiment.composition import CONF
from grroor.experiment.methods import build_selector, check_methods
from grroor.experiment.schema import parse_config
from grroor.report import cli as report
from grroor.tracking import tags
from tests.experiment.record_release import SMALL, parameters

ARCHIVE = Path(__file__).with_name("released.tar.xz")
with tarfile.open(ARCHIVE) as _archive:
    PICKLES = [name for name in _archive.getnames() if name.endswith(".pickle")]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def project(released, bare_workspace):
    shutil.copytree(released, bare_workspace.folder, dirs_exist_ok=True)
    return bare_workspace


def test_exports_keep_their_parameters_and_targets_their_places(released):
    interface = json.loads((released / "interface.json").read_text())
    for name, before in interface["exports"].items():
        now = parameters(resolve_name(name))
        positional = [each for each in before if each[1]]
        assert now[: len(positional)] == positional, name
        assert dict(before).keys() <= dict(now).keys(), name
    assert all(hasattr(resolve_name(target), "fit") for target in interface["targets"])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", PICKLES)
def test_a_pickled_selector_transforms_prints_clones_and_refits(released, name):
    selector, X, Y, reduced = pickle.loads((released / name).read_bytes())
    np.testing.assert_array_equal(selector.transform(X), reduced)
    assert repr(selector).startswith(type(selector).__name__)
    copy = clone(selector).fit(X, Y)
    np.testing.assert_array_equal(selector.fit(X, Y).order_, copy.order_)


def test_the_store_opens_whole_and_takes_new_and_waiting_runs(project):
    old = project.runs()
    assert [run.info.status for run in old] == ["FINISHED"] * 5
    (single,) = project.runs(tags.SINGLE)
    assert project.artifact(single, "ranking.csv") == Path("single/ranking.csv").read_bytes()
    assert len(project.history(single, "coverage")) == 4
    assert report.main([]) == 0
    assert "rfs" in Path("report/grroor/report.html").read_text("utf-8")

    assert upload.main(["waiting"]) == 0
    waiting = project.runs(tags.SINGLE)[-1]
    assert project.artifact(waiting, "ranking.csv") == Path("waiting/ranking.csv").read_bytes()
    project.rerun(old[0].data.tags[tags.COMMAND])
    project.rerun(project.runs(tags.SWEEP)[0].data.tags[tags.COMMAND])
    new = project.runs(tags.SINGLE)[-1]
    for tag in (tags.PROTOCOL, tags.DATASET_HASH):
        assert new.data.tags[tag] == single.data.tags[tag]
    assert new.data.metrics["acr"] == pytest.approx(single.data.metrics["acr"])
    after = {run.info.run_id: run.data.to_dictionary() for run in project.runs()}
    assert all(after[run.info.run_id] == run.data.to_dictionary() for run in old)
    assert len(after) == 11


def test_saved_and_own_config_files_still_run(project):
    assert cli.main(["--config-path", "single"]) == 0
    assert cli.main(["--config-path", "conf", *SMALL]) == 0
    assert cli.main(["--config-path", "single", "-m", "solver.gamma=1,9"]) == 0
    old, *new = (run.data.metrics["acr"] for run in project.runs(tags.SINGLE))
    assert new == pytest.approx([old, old])
    for solver in Path("conf/solver").iterdir():
        settings = OmegaConf.to_container(OmegaConf.load("single/config.yaml"))
        check_methods(
            parse_config(settings | {"solver": OmegaConf.to_container(OmegaConf.load(solver))})
        )


def test_a_saved_config_of_the_papers_algorithm_gets_no_additions(project):
    settings = OmegaConf.to_container(OmegaConf.load("single/config.yaml"))
    old, new = (
        build_selector(parse_config(settings | {"solver": dict(OmegaConf.load(path))}), 0)
        for path in ("conf/solver/grroor_paper.yaml", CONF / "solver/grroor_paper.yaml")
    )
    assert old.get_params() == new.get_params()
    assert old.degree is None
