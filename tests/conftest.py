import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Before NumPy loads: idle threads that spin would take the core of another worker.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
gc.set_threshold(50_000)  # With these libraries loaded, each collection is slow.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def expected_file():
    """Find an output of the published programs; tests/expected/README.md describes them."""
    return (Path(__file__).parent / "expected").joinpath


@pytest.fixture(scope="session")
def reference_file():
    """Find a file relative to the parent of GRROOR_DATA, or skip the test."""

    def find(relative):
        folder = os.environ.get("GRROOR_DATA")
        path = Path(folder).resolve().parent / relative if folder else None
        if path is None or not path.exists():
            pytest.skip(f"needs {relative} in the parent folder of GRROOR_DATA")
        return path

    return find


@pytest.fixture(scope="session")
def benchmark_split():
    """Load a benchmark from GRROOR_DATA, or skip the test: tests never download."""

    def load(name):
        from grroor.data import benchmark_files, load_benchmark

        folder = os.environ.get("GRROOR_DATA")
        if not folder or not all((Path(folder) / file).exists() for file in benchmark_files(name)):
            pytest.skip(f"needs the files of {name} in GRROOR_DATA")
        return load_benchmark(name)

    return load


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from grroor.tracking.store import create_database

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    create_database(path)
    return path


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
