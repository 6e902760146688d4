"""Writes packed.h5ad, whose arrays are packed in each way that HDF5 files commonly are.

It needs an h5py with HDF5 1.x, which skips the shuffle of strings. Every value follows from its row and column.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

CELLS = 60
GENES = 5
GZIP_SHUFFLE = {"compression": "gzip", "shuffle": True}
LZF = {"compression": "lzf"}
LZF_SHUFFLE = {"compression": "lzf", "shuffle": True}


def write_frame(group: Any, columns: dict[str, tuple[list[str], dict[str, Any]]]) -> None:
    group.attrs.update({"_index": "_index", "column-order": list(columns)[1:]})
    for name, (texts, packing) in columns.items():
        group.create_dataset(name, data=texts, dtype=h5py.string_dtype(), **packing)


def skipped_filters(array: Any) -> int:
    return int(array.id.get_chunk_info(0).filter_mask)


def main() -> None:
    row, gene = np.indices((CELLS, GENES))
    counts = np.where((row + gene) % 3 == 0, 0, row + gene / 4).astype(np.float32)
    noise = ((row * GENES + gene + 1) * 2654435761 % 2**32).astype(np.uint32)
    with h5py.File(Path(__file__).with_name("packed.h5ad"), "w") as file:
        cells = [f"cell-{i:03}" for i in range(CELLS)]
        clusters = [["1.1", "1.10", "007"][i % 3] for i in range(CELLS)]
        write_frame(file.create_group("obs"), {"_index": (cells, GZIP_SHUFFLE), "cluster": (clusters, LZF_SHUFFLE)})
        write_frame(file.create_group("var"), {"_index": (["Sox2", "T", "Q1", "mt-Co1", "Gata6"], {})})
        assert skipped_filters(file["obs/_index"]) == 1

        file["X"] = np.zeros((CELLS, GENES), dtype=np.uint8)
        file["layers/big_endian"] = counts.astype(">f4")
        layers = file["layers"]
        assert skipped_filters(layers.create_dataset("lzf", data=counts, chunks=(32, 3), **LZF)) == 0
        assert skipped_filters(layers.create_dataset("lzf_shuffle", data=counts, chunks=(32, 3), **LZF_SHUFFLE)) == 0
        assert skipped_filters(layers.create_dataset("noise", data=noise, chunks=(8, 5), **LZF)) == 1
        assert skipped_filters(layers.create_dataset("noise_shuffle", data=noise, chunks=(8, 5), **LZF_SHUFFLE)) == 2
        matrix = layers.create_group("gzip_shuffle")
        matrix.attrs.update({"encoding-type": "csr_matrix", "shape": counts.shape})
        for part in ("data", "indices", "indptr"):
            matrix.create_dataset(part, data=getattr(sparse.csr_matrix(counts), part), chunks=(50,), **GZIP_SHUFFLE)


if __name__ == "__main__":
    main()
