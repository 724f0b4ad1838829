"""Versions of the code: hashes of its source, and the commit.

The hashes are coarse on purpose. Following imports would spare some work after an edit, but any
dependency that it missed would serve a stale result as a new one.
"""

import hashlib
import subprocess
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# These only store and show results; the layering keeps the rest from calling them.
_PRESENTATION = ("plotting", "report", "tracking")
_LIBRARIES = (
    *("numba", "numpy", "scikit-learn", "scikit-multilearn", "scipy"),
    *("charset-normalizer", "h5py", "openpyxl", "pyarrow"),
)


@cache
def code_version(*modules: str) -> str:
    """Hash all code behind a run: grroor, its libraries, and the packages of these modules."""
    packages = sorted({module.partition(".")[0] for module in modules} - {"grroor", "sklearn"})
    sources = [_hash(_sources(package)) for package in packages]
    files = _PACKAGE.rglob("*.py")
    own = _hash(path for path in files if path.relative_to(_PACKAGE).parts[0] not in _PRESENTATION)
    return hashlib.sha256(repr((own, sources, _library_versions())).encode()).hexdigest()[:16]


@cache
def git_commit() -> str | None:
    """Return the commit that is checked out, if the package runs from a checkout."""
    checkout = _PACKAGE.parent
    if not (checkout / ".git").exists():
        return None
    try:
        answer = subprocess.run(["git", "-C", checkout, "rev-parse", "HEAD"], capture_output=True)
    except OSError:
        return None
    return answer.stdout.decode().strip() if answer.returncode == 0 else None


@cache
def _library_versions() -> list[str]:
    versions = []
    for name in _LIBRARIES:
        try:
            versions.append(version(name))
        except PackageNotFoundError:
            versions.append("")
    return versions


def _sources(package: str) -> list[Path]:
    """Find a package's files; for a lone module, also those beside it, which it may import."""
    try:
        spec = find_spec(package)
    except ValueError:  # It was made in memory.
        return []
    if spec and spec.submodule_search_locations:
        folders = map(Path, spec.submodule_search_locations)
        return [path for folder in folders for path in folder.rglob("*.py")]
    if not (spec and spec.has_location and spec.origin):
        return []
    return list({Path(spec.origin), *Path(spec.origin).parent.glob("*.py")})


def _hash(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, paths)):
        digest.update(hashlib.sha256(path.name.encode() + path.read_bytes()).digest())
    return digest.hexdigest()[:16]
