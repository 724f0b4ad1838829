"""Record what a release exports and stores, as ``released.tar.xz`` beside this file.

Run it with that release's Python, from an empty folder. The archive is from commit 33b7b34.
"""

import inspect
import json
import os
import pickle
import shutil
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
from omegaconf import OmegaConf

PACKAGES = ["grroor", "grroor.data", "grroor.selectors", "grroor.evaluation"]
SMALL = ["dataset=synthetic", "dataset.n_rows=80", "dataset.n_features=24", "dataset.n_labels=3"]
SMALL += ["solver=rfs", "evaluation.max_features=4", "output.figures=false", "cache.gigabytes=0"]


def parameters(exported):
    """List each parameter's name and whether it may be given by position."""
    try:
        found = inspect.signature(exported).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [each for each in found if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    return [[each.name, each.kind != each.KEYWORD_ONLY] for each in named]


def interface(conf):
    modules = [import_module(name) for name in PACKAGES]
    exports = {
        f"{module.__name__}:{name}": parameters(getattr(module, name))
        for module in modules
        for name in module.__all__
    }
    lines = [line for path in conf.glob("*/*.yaml") for line in path.read_text().splitlines()]
    targets = sorted({line.split()[1] for line in lines if "_target_:" in line})
    return {"exports": exports, "targets": targets}


def fitted_selectors():
    from grroor import selectors

    X = np.random.default_rng(0).normal(size=(60, 8))
    Y = X[:, :3] + X[:, 3:6] > 0
    exported = [getattr(selectors, name) for name in selectors.__all__]
    plain = [each for each in exported if inspect.isclass(each) and not inspect.isabstract(each)]
    made = {each.__name__: each() for each in plain if each is not selectors.MLkNNRefiner}
    made["MLkNNRefiner"] = selectors.MLkNNRefiner(selectors.GRROOR(), n_shuffles=8)
    made["recommended"] = selectors.recommended_selector().set_params(n_shuffles=8)
    Path("selectors").mkdir()
    for name, selector in made.items():
        reduced = selector.set_params(n_features_to_select=3).fit(X, Y).transform(X)
        Path(f"selectors/{name}.pickle").write_bytes(pickle.dumps((selector, X, Y, reduced)))


def main():
    import socket

    from grroor.experiment import cli, composer

    socket.gethostname = lambda: "workstation"
    Path("interface.json").write_text(json.dumps(interface(composer.CONF)))
    shutil.copytree(composer.CONF, "conf")
    fitted_selectors()
    assert cli.main([*SMALL, "hydra.run.dir=single"]) == 0
    assert cli.main(["-m", *SMALL, "solver.gamma=1,9", "hydra.sweep.dir=sweep"]) == 0
    os.environ["MLFLOW_TRACKING_URI"] = "sqlite:///interface.json"  # No database.
    assert cli.main([*SMALL, "seed=1", "hydra.run.dir=waiting"]) == 1
    assert OmegaConf.load("single/config.yaml").solver.name == "rfs"
    with tarfile.open(Path(__file__).with_name("released.tar.xz"), "w:xz") as archive:
        for path in sorted(Path().iterdir()):
            archive.add(path)


if __name__ == "__main__":
    main()
