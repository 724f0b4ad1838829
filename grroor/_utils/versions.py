"""Versions of the code: a hash of the modules behind a result, and the commit."""

import ast
import hashlib
import subprocess
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

_CHECKOUT = Path(__file__).resolve().parents[2]


@cache
def code_version(*modules: str) -> str:
    """Hash the code behind these modules. Comments, docstrings and layout do not count."""
    code = map(_code, sorted(modules_behind(*modules)))
    return hashlib.sha256("\n".join(code).encode()).hexdigest()[:16]


def modules_behind(*modules: str) -> set[str]:
    """Return these modules, and all that they import from their own packages or from grroor."""
    packages = {"grroor", *(module.partition(".")[0] for module in modules)}
    found: set[str] = set()
    waiting = set(modules)
    while waiting:
        found |= waiting
        waiting = {each for module in waiting for each in _imports(module, packages)} - found
    return found


@cache
def git_commit() -> str | None:
    """Return the commit that is checked out, if the package runs from a checkout."""
    if not (_CHECKOUT / ".git").exists():
        return None
    try:
        answer = subprocess.run(["git", "-C", _CHECKOUT, "rev-parse", "HEAD"], capture_output=True)
    except OSError:
        return None
    return answer.stdout.decode().strip() if answer.returncode == 0 else None


@cache
def _source(module: str) -> Path | None:
    """Find a module's file without importing it, which could load numba."""
    top, *rest = module.split(".")
    spec = find_spec(top)
    if spec is None or spec.origin is None:
        return None
    if not rest:
        return Path(spec.origin)
    base = Path(spec.origin).parent.joinpath(*rest)
    return next(filter(Path.is_file, (base / "__init__.py", base.with_suffix(".py"))), None)


@cache
def _tree(module: str) -> ast.Module:
    source = _source(module)
    return ast.parse(source.read_bytes() if source and source.suffix == ".py" else "")


def _is_package(module: str) -> bool:
    source = _source(module)
    return source is not None and source.name == "__init__.py"


@cache
def _code(module: str) -> str:
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node) else node.body
    return ast.unparse(_tree(module))


def _imports(module: str, packages: set[str]) -> Iterator[str]:
    for origin, name in _imported_names(module):
        if origin.partition(".")[0] in packages and (home := _home(origin, name)) != "grroor":
            yield home


@cache
def _imported_names(module: str) -> list[tuple[str, str]]:
    package = module if _is_package(module) else module.rpartition(".")[0]
    names = []
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.Import):
            names += [(alias.name, "*") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [(origin, alias.name) for alias in node.names]
    return names


def _home(module: str, name: str) -> str:
    """Return the module that defines ``name``, past any package that only passes it on."""
    if not _is_package(module):
        return module
    if _source(f"{module}.{name}"):
        return f"{module}.{name}"
    origins = [origin for origin, passed in _imported_names(module) if passed == name]
    return _home(origins[0], name) if origins and origins[0] != module else module
