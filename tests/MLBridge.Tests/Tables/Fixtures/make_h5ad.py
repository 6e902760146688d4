"""Writes the AnnData files that AnnDataTests reads, in the layout of the anndata that runs it.

Run it once under each of anndata 0.6, 0.7 and 0.13, whose layouts differ. Every value follows from its row and column,
so that the tests need no second copy.
"""

import warnings
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from scipy import sparse

CELLS = 60
GENES = 5
FOLDER = Path(__file__).parent


def counts() -> np.ndarray:
    """A matrix in which a third of the values are 0."""
    row, gene = np.indices((CELLS, GENES))
    return np.where((row + gene) % 3 == 0, 0, row + gene / 4).astype(np.float32)


def cells(matrix: Any) -> anndata.AnnData:
    """The matrix, with annotations of each kind that every layout has."""
    row = np.arange(CELLS)
    obs = pd.DataFrame(
        {
            "day": pd.Categorical(np.array(["2", "3.5", "7"])[row % 3]),
            "type": pd.Categorical([None if i == 5 else ["stem", "β cell"][i % 2] for i in row]),
            "growth": (1 + row / 8).astype(np.float32),
            "batch": row // 30,
            "kept": row % 4 > 0,
        },
        index=[f"cell-{i:03}" for i in row],
    )
    data = anndata.AnnData(matrix, obs=obs, var=pd.DataFrame(index=["Sox2", "T", "Q1", "mt-Co1", "Gata6"]))
    data.obsm["X_pca"] = np.column_stack([row / 2, -row, row % 7]).astype(np.float64)
    data.obsm["X_umap"] = np.column_stack([row % 5, row / 4]).astype(np.float32)
    return data


def with_new_encodings(data: anndata.AnnData) -> anndata.AnnData:
    """Adds what only the present layout can hold."""
    row = np.arange(CELLS)
    data.obs["hour"] = pd.Categorical(np.array([0.5, 12.0])[row % 2])
    data.obs["clone"] = pd.array([None if i == 1 else i for i in row], dtype="Int64")
    data.obsm["frame"] = pd.DataFrame({"u": row / 2, "v": row * 3}, index=data.obs_names)
    data.obsm["sparse"] = sparse.csr_matrix(counts()[:, :2])
    return data


def main() -> None:
    warnings.simplefilter("ignore")
    version = ".".join(anndata.__version__.split(".")[:2])
    if version in ("0.6", "0.7"):
        cells(sparse.csr_matrix(counts())).write(FOLDER / f"csr-{version}.h5ad", compression="gzip")
        return

    with_new_encodings(cells(counts())).write(FOLDER / "dense.h5ad", compression="gzip")
    cells(sparse.csc_matrix(counts())).write(FOLDER / "csc.h5ad")


if __name__ == "__main__":
    main()
