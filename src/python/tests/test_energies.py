"""Arrays as constants, draws and models."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import mlbridge

DYNAMICS = {"kind": "overdamped", "beta": 1.3, "mobility": 0.7}
NOISE = 0.8


@pytest.fixture(scope="module")
def data() -> pd.DataFrame:
    """The first column counts the rows, as an index would."""
    noise = np.random.default_rng(5).normal(size=(150, 2))
    return pd.DataFrame({"count": np.arange(150), "x": noise[:, 0], "y": 0.6 * noise[:, 0] + NOISE * noise[:, 1]})


def posterior_mean(constants: dict[str, Any], potential: str, **end: Any) -> float:
    """The peak of an end that is Gaussian, from the exact bridge's density."""
    system = mlbridge.System(
        dynamics=DYNAMICS, horizon=0.4, initial="q^2", final={"potential": potential, **end}, constants=constants
    )
    points = np.array([0.5, 0.6, 0.7])
    curvature, slope, _ = np.polyfit(points, np.log(system.reference(points, time=0.4)["density"]), 2)
    return float(-slope / (2 * curvature))


def test_arrays_frames_and_lists_are_constants(data: pd.DataFrame) -> None:
    expected = data.x @ data.y / (data.x @ data.x)
    cases: list[tuple[dict[str, Any], str]] = [
        ({"X": data[["x"]].to_numpy(), "x": data.y}, "x - X @ q"),
        ({"D": data}, "D[:, 2] - D[:, 1] * q"),
        ({"x": data[["x"]], "y": list(data.y), "k": np.float32(2)}, "k * (y - x * q)"),
        ({"x": {"table": data, "columns": ["x"]}, "y": {"table": data, "columns": ["y"]}}, "y - x * q"),
    ]
    for constants, residuals in cases:
        assert posterior_mean(constants, f"sum(({residuals})^2) / 7") == pytest.approx(expected, rel=1e-6)


def test_a_temperature_and_a_force_reach_the_program() -> None:
    dynamics = {**DYNAMICS, "beta": "1 / (0.5 + t)", "force": [0.9]}
    system = mlbridge.System(dynamics=dynamics, horizon=0.4, initial="q^2", protocol={"potential": "0"})
    mean, variance = 0.7 * 0.9 * 0.4, 0.5 / 2 + 2 * 0.7 * (0.5 * 0.4 + 0.4**2 / 2)
    found = system.density([mean + 0.5], time=0.4)
    exact = np.exp(-0.25 / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    assert found["density"][0] == pytest.approx(exact, rel=0.01)


def test_a_constant_that_is_no_array_of_numbers_is_named(data: pd.DataFrame) -> None:
    with pytest.raises(mlbridge.InputError, match=r"constants\.D: .*real numbers"):
        posterior_mean({"D": data.assign(label="a")}, "q^2")
    with pytest.raises(mlbridge.InputError, match=r"\[150\] and \[3\]"):
        posterior_mean({"y": data.y, "w": np.ones(3)}, "sum(y * w) * q^2")


def test_a_run_keeps_its_draws() -> None:
    draws = np.random.default_rng(2).normal(0.5, 1 / np.sqrt(2 * 1.3), size=400)
    final = {"potential": "(q - 0.5)^2", "draws": draws}
    mlbridge.train(dynamics=DYNAMICS, horizon=0.4, initial="q^2", final=final, out="drawn")
    np.testing.assert_array_equal(np.load("drawn/final.draws.npy")[:, 0], draws)


def test_a_model_is_a_path_or_saves_itself() -> None:
    class Module:
        def __call__(self) -> None: ...

        def save(self, path: str) -> None:
            Path(path).write_bytes(b"PK\x03\x04 but no script")

    problem: dict[str, Any] = {"dynamics": DYNAMICS, "horizon": 0.4, "initial": "q^2"}
    with pytest.raises(mlbridge.InputError, match=r"final\.model: .*absent\.onnx: there is no such file"):
        mlbridge.train(**problem, final="absent.onnx")
    with pytest.raises(mlbridge.InputError, match="no TorchScript file"):
        mlbridge.train(**problem, final="q^2", objective={"state_cost": Module()})
    with pytest.raises(mlbridge.InputError, match="a function is no path or PyTorch module"):
        mlbridge.train(**problem, final=lambda q: q**2)
