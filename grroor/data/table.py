"""The form that every data set takes once it is read."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Integers, Labels, Mask, Matrix
from grroor._utils.cache import Arrays, content_key


@dataclass(eq=False)
class Table:
    """Rows of features and labels.

    Attributes
    ----------
    X : ndarray or csr_array of shape (n_rows, n_features)
        Float64 features. NaN marks a missing value.
    Y : ndarray of shape (n_rows, n_labels)
        Int8 labels, 0 or 1.
    feature_names, label_names : list of str
    notes : list of str
        What the user should know about how the table was made, such as columns left out.
    """

    X: Matrix
    Y: Labels
    feature_names: list[str] = field(repr=False)
    label_names: list[str] = field(repr=False)
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Integers | Mask) -> "Table":
        """Return a table of the given rows."""
        return replace(self, X=self.X[rows], Y=self.Y[rows], notes=list(self.notes))

    def content_hash(self) -> str:
        """Return a SHA-256 of the values and names. The notes do not count."""
        X = self.X
        if sparse.issparse(X):  # SciPy picks the index width by how a matrix was built.
            X = content_key(X.shape, X.indptr.astype(np.int64), X.indices.astype(np.int64), X.data)
        return content_key(X, self.Y, self.feature_names, self.label_names)

    def to_arrays(self, prefix: str = "") -> Arrays:
        """Return the table as plain arrays, which need no pickling."""
        text = json.dumps([self.feature_names, self.label_names, self.notes])
        arrays = {"Y": self.Y, "text": np.frombuffer(text.encode(), dtype=np.uint8)}
        if sparse.issparse(self.X):
            arrays |= {"data": self.X.data, "indices": self.X.indices, "indptr": self.X.indptr}
        else:
            arrays["X"] = self.X
        return {prefix + name: array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "") -> "Table":
        """Undo :meth:`to_arrays`. The table shares the arrays' memory."""
        feature_names, label_names, notes = json.loads(arrays[f"{prefix}text"].tobytes())
        X, Y = arrays.get(f"{prefix}X"), arrays[f"{prefix}Y"]
        if X is None:
            parts = tuple(arrays[prefix + name] for name in ("data", "indices", "indptr"))
            X = sparse.csr_array(parts, shape=(len(Y), len(feature_names)))
        return cls(X, Y, feature_names, label_names, notes)


@dataclass(eq=False)
class Split:
    """A training table, which carries the notes, and maybe a test table with the same columns."""

    train: Table
    test: Table | None = None

    def stacked(self) -> Table:
        """Return the training rows followed by the test rows."""
        if self.test is None:
            return self.train
        parts = [self.train.X, self.test.X]
        X = sparse.vstack(parts, format="csr") if sparse.issparse(parts[0]) else np.vstack(parts)
        return replace(self.train, X=X, Y=np.vstack([self.train.Y, self.test.Y]))

    def to_arrays(self) -> Arrays:
        """Return both tables as plain arrays."""
        return self.train.to_arrays() | (self.test.to_arrays("test_") if self.test else {})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Split":
        """Undo :meth:`to_arrays`."""
        test = Table.from_arrays(arrays, "test_") if "test_Y" in arrays else None
        return cls(Table.from_arrays(arrays), test)
