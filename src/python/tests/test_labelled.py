"""Data frames and AnnData objects, in and out."""

from collections.abc import Callable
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
    assert set(bridge.predict(early.rename(columns={"day": "Day (d)"}), time=3.5)["t"]) == {3.5}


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


@pytest.fixture(scope="module")
def drifting(cells: Any) -> mlbridge.Bridge:
    """Each cell moves by 3 in Sox2, with little noise."""
    return mlbridge.train(dynamics={"sigma": 0.05}, snapshots={"table": cells, "time": "day"})


@pytest.mark.parametrize("row", [0, 3])
def test_a_row_of_missing_values_is_refused_by_its_name(
    cells: Any, drifting: mlbridge.Bridge, traps: dict[str, Any], row: int
) -> None:
    rows = cells[["Sox2", "Pax6"]].iloc[:30].copy()
    rows.iloc[row] = None
    calls: list[Callable[[], object]] = [
        lambda: drifting.sample(rows, count=30),
        lambda: drifting.fates(rows, labels="kind"),
        lambda: drifting.predict(rows, time=3),
        lambda: drifting.density(rows, time=3),
        lambda: drifting.value(rows, time=3),
        lambda: mlbridge.System(traps).reference(rows, time=0.1),
        lambda: mlbridge.train(traps, initial=rows),
    ]
    for call in calls:
        with pytest.raises(mlbridge.InputError, match=f"the row '000{row}', at position {row}"):
            call()


def test_a_first_row_with_a_label_alone_is_not_passed_over(cells: Any, drifting: mlbridge.Bridge) -> None:
    rows = cells[["kind", "Sox2", "Pax6"]].iloc[:10].copy()
    rows.iloc[0, 1:] = None
    with pytest.raises(mlbridge.InputError):
        drifting.sample(rows, count=10)


def test_no_label_costs_a_row_its_paths(cells: Any, drifting: mlbridge.Bridge) -> None:
    rows = cells[["kind", "Sox2", "Pax6"]].iloc[:5].assign(kind=["# 1", "a", "% b", "c", "Total"])
    rows["Pax6"] = np.array([-0.6, 0.3, 0, -0.3, 0.6], dtype=np.float32)

    paths = drifting.sample(rows, count=4, frames=2)
    starts = paths[paths["day"] == 2]
    assert starts.index.equals(rows.index.repeat(4))
    np.testing.assert_allclose(starts["Pax6"], rows["Pax6"].repeat(4), atol=1e-5)
    assert rows["Pax6"].dtype == np.float32


@pytest.mark.parametrize("ids", [["=A1", "'x", "'=A1", "-b", "NA", 'a,"b"', "a\u200cb"], ["007", "1.10", "1.1"]])
def test_ids_come_back_as_their_text(cells: Any, drifting: mlbridge.Bridge, ids: list[str]) -> None:
    rows = cells[["Sox2", "Pax6", "day"]].iloc[: len(ids)].assign(Name=ids)
    rows.to_csv("named.csv", index=False)
    assert list(drifting.predict("named.csv", id="name")["Name"]) == ids
    assert list(drifting.predict(rows.set_index("Name")).index) == ids
    assert "Name" not in drifting.predict(rows, id="name")


def test_a_layer_is_read_in_place_of_x(cells: Any) -> None:
    rows = cells[["Sox2", "Pax6"]].to_numpy()
    data = anndata.AnnData(rows, obs=cells[["day"]], layers={"negative": sparse.csr_matrix(-rows)})
    data.var_names = ["-Sox2", "Pax6"]
    bridge = mlbridge.train(dynamics={"sigma": 0.1}, snapshots={"table": data, "time": "day", "layer": "negative"})

    paths = bridge.sample(data[:300:10], frames=2)
    assert list(paths.var_names) == ["-Sox2", "Pax6"]
    np.testing.assert_allclose(paths.X[::2], -rows[:300:10], atol=1e-5)
    assert abs(paths.X[1::2, 0].mean() + 5) < 0.3
    with pytest.raises(mlbridge.InputError, match=r"no layers\['negative'\]. It has none"):
        bridge.sample(anndata.AnnData(rows))


def test_tables_for_spreadsheets_lose_their_apostrophes() -> None:
    assert list(mlbridge.Table.parse("potential\n'-q^2\n'x\n")["potential"]) == ["-q^2", "'x"]
