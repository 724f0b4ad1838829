"""Ten real tables on which rankings are judged by a random forest.

Six are built-in data sets. The files of the other four are sought in ``GRROOR_TABLES``, then in the
folder ``tables`` beside ``GRROOR_DATA``, and else fetched into the user's cache. The two chemical
tables are then built with RDKit.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
from platformdirs import user_cache_path

from grroor import load_benchmark
from grroor._utils.arrays import to_dense
from grroor.data import read_split

SETS = (
    *("digits", "emotions", "yeast", "image", "education", "slashdot"),
    *("birds", "mi_complications", "tox21", "toxcast"),
)
_HOST = "https://raw.githubusercontent.com"
_BIRDS = f"{_HOST}/tsoumakas/mulan/43f6389095ad71984264db4387a8074b22bc7d4a/data/multi-label/birds"
_DEEPCHEM = f"{_HOST}/deepchem/deepchem/fbe3b911a94a6eb8c84c1a9e7ac67a472c49ea80"
_SOURCES = {
    "birds-train.arff": (
        _BIRDS,
        "8f215db6ee163149901e753977f631ba8bea0e0e8e1abc42b234414822f8ae36",
    ),
    "birds-test.arff": (_BIRDS, "51ba6326d65ccdd7c755b6461280eb6d2769c7f59d8e12fd4250f91e6ca28326"),
    "birds.xml": (_BIRDS, "0f4ea547b2b3d538c8402662daf689e0d4520cc8b4f5ba113c2e7c01700f010f"),
    "tox21.csv.gz": (
        f"{_DEEPCHEM}/datasets",
        "48b34e4e59a2bae6f95734cd206c1869ab355f50a5e50bb7371a21f861d5e297",
    ),
    "toxcast_data.csv.gz": (
        f"{_DEEPCHEM}/examples/toxcast/processing",
        "56041515e0bb63c1787a26ecdbeb2bd7ae1f538681caa1b03f768853cf81b1a7",
    ),
}
# Each chemical table's source, and the step between the assays that it keeps.
_ASSAYS = {"tox21": ("tox21.csv.gz", 1), "toxcast": ("toxcast_data.csv.gz", 6)}
_SKIPPED_DESCRIPTORS = ("Ipc", "AvgIpc", "qed", "SPS", "BCUT")
_CACHE = user_cache_path("grroor") / "tables"


def load_table(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return all rows as dense X and Y, with NaN for what is missing or unknown."""
    if name in _ASSAYS or name == "mi_complications":
        frame = pd.read_csv(table_file(name))
        labels = frame.filter(regex="^y_")
        X = frame.drop(columns=labels.columns).to_numpy(float)
        return np.where(np.isfinite(X), X, np.nan), labels.to_numpy(float)
    if name == "birds":
        train, test, xml = (_fetch(file) for file in _SOURCES if file.startswith(name))
        split = read_split(train, test_path=test, xml=xml)
    else:
        split = load_benchmark(name)
    table = split.stacked()
    return to_dense(table.X).astype(float), table.Y.astype(float)


def table_file(name: str) -> Path:
    """Return the CSV file of mi_complications, tox21 or toxcast. Its labels are named ``y_*``."""
    if name not in _ASSAYS:
        if path := _find(f"{name}.csv"):
            return path
        raise SystemExit(
            f"{name}.csv is not in GRROOR_TABLES. Save the UCI table doi:10.24432/C53P5M there, "
            "without its ID, with y_ before its 12 outcomes, and with LET_IS as 0 or 1."
        )
    if path := _find(f"{name}_rdkit.csv.gz"):
        return path
    _CACHE.mkdir(parents=True, exist_ok=True)
    path = _CACHE / f"{name}_rdkit.csv.gz"
    build_chemical_table(name).to_csv(path, index=False, float_format="%.6g")
    return path


def build_chemical_table(name: str, n_rows: int | None = None) -> pd.DataFrame:
    """Describe each molecule that RDKit can read, and put its assays beside that."""
    from rdkit import Chem, RDLogger
    from rdkit.Chem import Descriptors

    RDLogger.DisableLog("rdApp.*")
    file, step = _ASSAYS[name]
    source = pd.read_csv(_fetch(file), nrows=n_rows)
    molecules = source["smiles"].map(Chem.MolFromSmiles).dropna()
    descriptors = {
        key: molecules.map(describe)
        for key, describe in Descriptors.descList
        if not key.startswith(_SKIPPED_DESCRIPTORS)
    }
    assays = source.drop(columns=["smiles", "mol_id"], errors="ignore").iloc[:, ::step]
    return pd.DataFrame(descriptors).join(assays.add_prefix("y_"))


def _find(file: str) -> Path | None:
    beside_data = Path(os.environ.get("GRROOR_DATA", "data")).absolute().parent / "tables"
    folders = Path(os.environ.get("GRROOR_TABLES", beside_data)), beside_data, _CACHE
    return next((folder / file for folder in folders if (folder / file).exists()), None)


def _fetch(file: str) -> Path:
    folder, checksum = _SOURCES[file]
    return _find(file) or Path(pooch.retrieve(f"{folder}/{file}", checksum, file, _CACHE))
