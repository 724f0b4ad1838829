"""Write a table in each format with code that shares nothing with the readers."""

import h5py
import numpy as np
import pandas as pd
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file


def frame(X, Y):
    return pd.concat([pd.DataFrame(X).add_prefix("x"), pd.DataFrame(Y).add_prefix("y")], axis=1)


def write_arff(path, X, Y, is_sparse=False):
    lines = [f"@relation 'random: -C -{Y.shape[1]}'"]
    lines += [f"@attribute x{at} numeric" for at in range(X.shape[1])]
    lines += [f"@attribute y{at} {{0,1}}" for at in range(Y.shape[1])] + ["@data"]
    for features, labels in zip(X.tolist(), Y.tolist(), strict=True):
        row = features + labels
        pairs = ",".join(f"{at} {value}" for at, value in enumerate(row) if value)
        lines.append(f"{{{pairs}}}" if is_sparse else ",".join(map(str, row)))
    path.write_text("\n".join(lines))


def write_hdf5_mat(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as store:
        for name, value in variables.items():
            if sparse.issparse(value):
                group, value = store.create_group(name), sparse.csc_array(value)
                group.attrs["MATLAB_sparse"] = value.shape[0]
                group["jc"] = value.indptr.astype(np.uint64)
                if value.nnz:
                    group["data"], group["ir"] = value.data, value.indices.astype(np.uint64)
            elif isinstance(value, list):
                cells = [
                    store.create_dataset(f"#refs#/{text}", data=_chars(text)) for text in value
                ]
                for cell in cells:
                    cell.attrs["MATLAB_class"] = np.bytes_("char")
                store.create_dataset(
                    name, data=[[cell.ref for cell in cells]], dtype=h5py.ref_dtype
                )
            else:
                store[name] = value.T


def _chars(text):
    return np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None]


def write_libsvm(path, X, Y):
    with path.open("wb") as file:
        file.write(b"%d %d %d\n" % (*X.shape, Y.shape[1]))
        dump_svmlight_file(X, sparse.csr_array(Y), file, multilabel=True)


def write_sparse_npz(path, X, Y):
    X = sparse.csr_array(X)
    np.savez(path, X_data=X.data, X_indices=X.indices, X_indptr=X.indptr, X_shape=X.shape, Y=Y)


WRITERS = {
    "t.csv": lambda path, X, Y: frame(X, Y).to_csv(path),
    "t.tsv.gz": lambda path, X, Y: frame(X, Y).to_csv(path, sep="\t", index=False),
    "commas.csv": lambda path, X, Y: frame(X, Y).to_csv(path, sep=";", decimal=","),
    "t.xlsx": lambda path, X, Y: frame(X, Y).to_excel(path),
    "t.parquet": lambda path, X, Y: frame(X, Y).to_parquet(path),
    "t.arff": write_arff,
    "sparse.arff": lambda path, X, Y: write_arff(path, X, Y, is_sparse=True),
    "t.mat": lambda path, X, Y: io.savemat(path, {"data": X, "target": 2 * Y - 1}),
    "sparse.mat": lambda path, X, Y: io.savemat(path, {"X": sparse.csc_array(X), "Y": Y}),
    "hdf5.mat": lambda path, X, Y: write_hdf5_mat(path, X=X, Y=Y),
    "sparse-hdf5.mat": lambda path, X, Y: write_hdf5_mat(path, X=sparse.csc_array(X), Y=Y),
    "t.npz": lambda path, X, Y: np.savez(path, X=X, y=Y.astype(bool)),
    "sparse.npz": write_sparse_npz,
    "sparse.svm": write_libsvm,
}
