"""Approximate nearest neighbours for tall tables, through Faiss."""

import faiss
import numpy as np
from sklearn.utils.extmath import randomized_svd

from grroor._utils.arrays import Floats, Integers, Matrix, to_dense
from grroor._utils.threads import map_blocks, serial_blas
from grroor.neighbors.exact import exact_neighbors, nearest_candidates
from grroor.neighbors.sorted_lists import NOBODY

_SKETCH_WIDTH = 128
_SKETCH_SAMPLE = 5000
_ROWS_PER_CELL = 128
_CELLS_SEARCHED = 12
_CANDIDATES_PER_NEIGHBOR = 6
_RECALL_SAMPLE = 500


def approximate_neighbors(X: Matrix, count: int) -> tuple[Integers, Floats, float]:
    """Return each row's neighbours and squared distances, and the recall on a sample of rows.

    An inverted-file index on the leading principal components proposes candidates, and their
    true distances choose among them.
    """
    n_rows = X.shape[0]
    random = np.random.default_rng(0)
    sketch = _sketch(X, random)
    n_cells = max(1, min(n_rows // _ROWS_PER_CELL, int(4 * np.sqrt(n_rows))))
    with serial_blas() as threads:  # Faiss loads late, so no earlier limit has reached it.
        faiss.omp_set_num_threads(threads)
    index = faiss.index_factory(sketch.shape[1], f"IVF{n_cells},Flat")
    cells = faiss.extract_index_ivf(index)
    cells.cp.max_points_per_centroid = 40
    cells.nprobe = _CELLS_SEARCHED
    index.train(sketch)
    index.add(sketch)
    # Rows of one cell search the same lists, which then stay in the processor's cache.
    by_cell = np.argsort(cells.quantizer.assign(sketch, 1).ravel(), kind="stable")
    candidates = np.empty((n_rows, _CANDIDATES_PER_NEIGHBOR * count), dtype=np.int64)
    candidates[by_cell] = index.search(sketch[by_cell], candidates.shape[1])[1]
    nearest, distances = nearest_candidates(X, candidates, count)

    sample = random.choice(n_rows, min(n_rows, _RECALL_SAMPLE), replace=False)
    lacking = np.flatnonzero(nearest[:, -1] == NOBODY)
    true_nearest, true_distances = exact_neighbors(X, count, np.concatenate([sample, lacking]))
    nearest[lacking], distances[lacking] = (
        true_nearest[len(sample) :],
        true_distances[len(sample) :],
    )
    recall = np.mean(distances[sample] <= true_distances[: len(sample), -1:])
    return nearest, distances, float(recall)


def _sketch(X: Matrix, random: np.random.Generator) -> Floats:
    """Return the rows in at most ``_SKETCH_WIDTH`` dimensions, centred, in single precision."""
    if X.shape[1] <= _SKETCH_WIDTH:
        sketch = to_dense(X)
    else:
        sample = X[random.choice(X.shape[0], min(X.shape[0], _SKETCH_SAMPLE), replace=False)]
        if isinstance(sample, np.ndarray):
            sample -= sample.mean(axis=0)
        basis = randomized_svd(sample, _SKETCH_WIDTH, n_iter=2, random_state=0)[2].T.copy()
        sketch = np.concatenate(
            map_blocks(lambda start, stop: X[start:stop] @ basis, X.shape[0], _SKETCH_SAMPLE)
        )
    sketch = sketch - sketch.mean(axis=0)
    sketch /= max(sketch.max(), -sketch.min()) or 1.0
    return np.ascontiguousarray(sketch, dtype=np.float32)
