import pytest

from grroor._utils import versions

FILES = {
    "__init__": "from kit.mine import Mine\nfrom kit.other import Other",
    "mine": "from kit import shared\nclass Mine:\n def fit(self):\n  from .steps import step",
    "shared": "SIZE = 1",
    "steps/__init__": "from kit.steps.used import step\nfrom kit.steps.unused import leap",
    "steps/used": "def step():\n 'Words.'\n return 1",
    "steps/unused": "def leap():\n return 1",
    "other": "class Other: pass",
}


@pytest.fixture
def version_of(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "kit/steps").mkdir(parents=True)

    def version(changes):
        for name, text in (FILES | changes).items():
            (tmp_path / f"kit/{name}.py").write_text(text)
        for function in vars(versions).values():
            getattr(function, "cache_clear", lambda: None)()
        return versions.code_version("kit.mine")

    return version


@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({"mine": FILES["mine"] + "\nLIMIT = 2"}, True),
        ({"shared": "SIZE = 2"}, True),
        ({"steps/used": "def step():\n 'Words.'\n return 2"}, True),
        ({"steps/used": "def step():  # Why.\n\n    'Other words.'\n    return 1"}, False),
        ({"steps/unused": "def leap():\n return 2"}, False),
        ({"other": "class Other: x = 1"}, False),
        ({"__init__": FILES["__init__"] + "\nfrom kit.other import Another"}, False),
    ],
)
def test_the_version_follows_just_the_code_that_a_module_uses(version_of, changes, counts):
    assert (version_of({}) != version_of(changes)) == counts


def test_grroor_depends_on_its_solver_but_not_on_other_layers():
    modules = versions.modules_behind("grroor.selectors.grroor")
    assert {"grroor.solver.simplex", "grroor.selectors.base"} <= modules
    assert not [name for name in modules if "experiment" in name or "report" in name]
    assert "grroor.selectors" not in modules
