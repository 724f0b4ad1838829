"""A content-keyed store of arrays, shared by the points and workers of a sweep."""

import hashlib
import os
import tempfile
import zipfile
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from scipy import sparse

from grroor._utils.versions import code_version

Arrays = dict[str, NDArray[Any]]
_MEMORY_BYTES = 2e8


def content_key(*parts: object) -> str:
    """Hash arrays, sparse matrices, bytes and anything with a stable ``repr``."""
    digest = hashlib.sha256()
    for part in parts:
        if sparse.issparse(part):
            rows = sparse.csr_array(part)
            part = content_key(rows.shape, rows.indptr, rows.indices, rows.data)
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype.str}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            data = part if isinstance(part, bytes) else repr(part).encode()
            digest.update(b"%d:%b" % (len(data), data))
    return digest.hexdigest()


class ArrayCache:
    """One ``.npz`` file per entry, least recently used evicted first, the newest also in memory."""

    def __init__(self, folder: Path, max_bytes: float = 2e9) -> None:
        self.folder = folder
        self.max_bytes = max_bytes
        self._recent: OrderedDict[str, Arrays] = OrderedDict()

    def get(self, name: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """Return the entry, computing it if absent or damaged. Callers must not change it."""
        entry = f"{name}-{key}"
        arrays = self._recent.pop(entry, None) or self._from_disk(entry, compute)
        self._recent[entry] = arrays
        while sum(map(_size, self._recent.values())) > _MEMORY_BYTES:
            self._recent.popitem(last=False)
        return arrays

    def _from_disk(self, entry: str, compute: Callable[[], Arrays]) -> Arrays:
        path = self.folder / f"{entry}.npz"
        if arrays := _read(path):
            return arrays
        # Sixteen locks per kind of entry: few files, and nested kinds cannot deadlock.
        name, key = entry.rsplit("-", 1)
        lock = FileLock(self.folder / f"{name}-{key[0]}.lock")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except OSError:  # An unwritable cache costs time, never the result.
            return compute()
        try:
            if not (arrays := _read(path)):
                arrays = compute()
                if _size(arrays) <= self.max_bytes:
                    with suppress(OSError):
                        self._write(path, arrays)
            return arrays
        finally:
            lock.release()

    def _write(self, path: Path, arrays: Arrays) -> None:
        descriptor, partial = tempfile.mkstemp(dir=self.folder, suffix=".partial")
        try:
            # Before NumPy 2.2, np.savez cannot refuse to pickle.
            with os.fdopen(descriptor, "wb") as file, zipfile.ZipFile(file, "w") as archive:
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
        self._evict()

    def _evict(self) -> None:
        entries = []
        for path in (*self.folder.glob("*.npz"), *self.folder.glob("*.partial")):
            with suppress(FileNotFoundError):  # Another worker may be evicting too.
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self.max_bytes:
                path.unlink(missing_ok=True)


def _size(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def _read(path: Path) -> Arrays:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                return {}
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: stored[name] for name in stored.files}
    except Exception:  # Damage surfaces as any of a dozen zip and NumPy errors.
        return {}
    with suppress(OSError):
        os.utime(path)
    return arrays


_active: ContextVar[ArrayCache | None] = ContextVar("cache", default=None)


@contextmanager
def use_cache(cache: ArrayCache | None) -> Iterator[None]:
    """Make :func:`cached` use ``cache`` inside the block."""
    token = _active.set(cache)
    try:
        yield
    finally:
        _active.reset(token)


def cached(name: str, inputs: tuple[object, ...], compute: Callable[[], Arrays]) -> Arrays:
    """Return ``compute()``, which depends on ``inputs`` alone, through the active cache if any."""
    cache = _active.get()
    if cache is None:
        return compute()
    return cache.get(name, content_key(code_version(), *inputs), compute)
