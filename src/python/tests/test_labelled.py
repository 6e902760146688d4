"""Data frames and AnnData objects, in and out."""

from typing import Any

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mlbridge


@pytest.fixture(scope="module")
def cells() -> Any:
    random = np.random.default_rng(8)
    day = np.repeat([2, 5], 300)
    frame = pd.DataFrame(random.normal(0, 0.4, (600, 2)), columns=["Sox2", "Pax6"])
    frame["Sox2"] += day
    frame.index = pd.Index([f"{number:04}" for number in range(600)], name="cell")
    return frame.assign(day=day, kind=np.where(frame["Pax6"] > 0, "neuron", "glia"))


def test_a_frame_keeps_its_names_and_its_index(cells: Any) -> None:
    bridge = mlbridge.train(dynamics={"sigma": 0.1}, snapshots={"table": cells, "time": "day", "id": "cell"})
    early = cells[cells["day"] == 2].iloc[::-10]

    moved = bridge.sample(early[["Pax6", "Sox2"]])
    assert list(moved.columns) == ["Sox2", "Pax6"]
    assert moved.index.equals(early.index)
    np.testing.assert_array_equal(moved, bridge.sample(early[["Sox2", "Pax6"]].to_numpy()))

    fates = bridge.fates(early.reset_index(), labels="kind", count=50)
    assert np.corrcoef(fates["fate_neuron"], early["Pax6"])[0, 1] > 0.7

    # A time that is given counts, though the rows have their own.
    assert set(bridge.predict(early, time=3.5)["t"]) == {3.5}


@pytest.mark.parametrize("obsm", [None, "X_pca"])
def test_anndata_comes_back_with_its_annotations(cells: Any, obsm: str | None) -> None:
    rows = cells[["Sox2", "Pax6"]].to_numpy()
    data = anndata.AnnData(sparse.csr_matrix(rows), obs=cells[["day", "kind"]], obsm={"X_pca": -rows})
    data.var_names = ["Sox2", "Pax6"]
    types = data.obs.dtypes.copy()
    snapshots = {"table": data, "time": "day", "obsm": obsm, "id": "cell"}
    bridge = mlbridge.train(dynamics={"sigma": 0.1}, snapshots=snapshots)
    early = data[:300:10]

    moved = bridge.sample(early, count=2)
    assert data.obs.dtypes.equals(types)
    assert list(moved.var_names) == (["X_pca_1", "X_pca_2"] if obsm else ["Sox2", "Pax6"])
    assert list(moved.obs["kind"]) == list(np.repeat(early.obs["kind"], 2))
    assert abs(moved.X[:, 0].mean() - (-5 if obsm else 5)) < 0.3

    forces = bridge.predict(early, time=3.5)
    assert forces.obs_names.equals(early.obs_names)
    assert set(forces.to_df()["t"]) == {3.5}
