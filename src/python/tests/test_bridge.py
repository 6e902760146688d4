from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import mlbridge

random = np.random.default_rng(5)
before = random.normal(0, 0.6, (600, 2))
after = random.normal((2, -1), 0.6, (600, 2))


@pytest.fixture(scope="module")
def bridge() -> mlbridge.Bridge:
    return mlbridge.train(initial=before, final=after, dynamics={"sigma": 0.5}, horizon=1.5, seed=1)


def test_moved_samples_equal_the_commands(bridge: mlbridge.Bridge, command: Callable[[str], str]) -> None:
    moved = bridge.sample(before, seed=2)

    np.save("before.npy", before)
    np.save("after.npy", after)
    Path("cli.yaml").write_text(
        "dynamics: {sigma: 0.5}\nhorizon: 1.5\ninitial: {samples: before.npy}\nfinal: {samples: after.npy}\n"
    )
    command("train cli.yaml --out cli --seed 1")
    command("sample cli --from before.npy --seed 2 --out moved.npy")
    np.testing.assert_array_equal(moved, np.load("moved.npy"))
    np.testing.assert_allclose(moved.mean(axis=0), (2, -1), atol=0.12)


def test_paths_have_an_axis_for_rows_repeats_and_frames(bridge: mlbridge.Bridge) -> None:
    paths = bridge.sample(before[:3], count=4, frames=5)

    assert paths.shape == (3, 4, 5, 2)
    np.testing.assert_allclose(paths[:, 2, 0], before[:3], atol=1e-5)
    assert bridge.sample(count=7).shape == (7, 2)


def test_the_force_between_like_gaussians_moves_their_mean(bridge: mlbridge.Bridge) -> None:
    table = mlbridge.load(bridge.folder).predict([[1, -0.5]], time=0.75)

    velocity = -(0.5**2) / 2 * table.vector("grad_u")
    np.testing.assert_allclose(velocity, [[2 / 1.5, -1 / 1.5]], atol=0.1)


def test_a_config_file_is_trained_resumed_and_evaluated() -> None:
    lines: list[str] = []
    config = mlbridge.example("paper")
    brief = {"training.phases": [{"iterations": 2, "updates": 2}], "training.tolerance": np.float64(1e-4)}
    with pytest.warns(mlbridge.BridgeWarning) as doubts:
        trained = mlbridge.train(config, final="(q - 1.5)^2", overrides=brief, progress=lines.append)
        mlbridge.resume(trained.folder, iterations=1, progress=False)
    report = trained.evaluate(axes={"q": "x (m)"}, paths=200)

    assert "not converged after 2 iterations" in str(doubts[0].message)
    assert doubts[0].filename == __file__
    assert any(line.startswith("iteration 1/2") for line in lines)
    assert (report["iterations"], report["tolerance"], report["verdict"]) == (3, 1e-4, "not_converged")
    assert "x (m)" in report.plot("density").svg.read_text()
    assert "exact" in report.plot("drift").numbers()["label"]


def test_a_given_protocol_needs_no_training(traps: dict[str, Any]) -> None:
    held = mlbridge.System(traps, protocol={"potential": "(q - 0.5)^2"})
    table = held.density([0.5, 1], time=0.3, paths=2000)

    exact = np.sqrt(1.3 / np.pi) * np.exp(-1.3 * np.array([0, 0.25]))
    assert np.all(np.abs(table["density"] - exact) <= 4 * table["density_error"] + 1e-4)

    # All the work is that of the last jump.
    report = held.evaluate(paths=4000)
    assert abs(report["work"] - 1.2**2) < 4 * report["work_error"]


def test_a_sweep_of_arrays_goes_on_and_refuses_other_data() -> None:
    def sweep(final: Any) -> mlbridge.Sweep:
        settings: dict[str, Any] = {"dynamics": {"sigma": 0.5}, "horizon": 1.5, "paths": 200, "out": "arrays"}
        return mlbridge.sweep(initial="q^2", final=final, over={"seed": range(1)}, **settings)

    first = sweep(after[:, 0])
    written = (first.bridge(0).folder / "config.yaml").stat().st_mtime_ns

    assert sweep(after[:, 0]).table["cost"] == first.table["cost"]
    assert (first.bridge(0).folder / "config.yaml").stat().st_mtime_ns == written
    with pytest.raises(mlbridge.InputError, match="final.npy has changed"):
        sweep(after[:, 1])


def test_a_run_is_fine_tuned(bridge: mlbridge.Bridge) -> None:
    tuned = mlbridge.train(
        initial=before, final=after + 0.3, dynamics={"sigma": 0.5}, horizon=1.5, start_from=bridge, seed=1
    )

    assert str(bridge.folder.name) in (tuned.folder / "config.yaml").read_text().split("from:")[1].splitlines()[0]
    np.testing.assert_allclose(tuned.sample(before, seed=2).mean(axis=0), (2.3, -0.7), atol=0.12)


def test_a_network_is_saved_by_its_own_method() -> None:
    class Damaged:
        def save(self, path: str) -> None:
            Path(path).write_bytes(b"not a script")

    problem: dict[str, Any] = {"initial": "q^2", "final": "(q - 1)^2", "dynamics": {"sigma": 0.5}, "horizon": 1.5}
    with pytest.raises(mlbridge.InputError, match=r"network\.pt is no TorchScript"):
        mlbridge.train(training={"network": {"file": Damaged()}}, **problem)
    with pytest.raises(mlbridge.InputError, match=r"torch\.jit\.script"):
        mlbridge.train(training={"network": {"file": object()}}, **problem)
