"""Courses of knobs from Python."""

import numpy as np
import pandas as pd
import pytest

import mlbridge


def test_a_data_frame_is_scored_as_a_course() -> None:
    stiffness, mobility, horizon, distance = 3.0, 0.6, 1.3, 1.5
    system = mlbridge.System(
        dynamics={"kind": "overdamped", "beta": 1.7, "mobility": mobility},
        horizon=horizon,
        objective={"minimise": "work"},
        controls={
            "potential": "3 * (q - c)^2 / 2",
            "knobs": {"c": {"from": 0, "to": distance}},
            "table": pd.DataFrame({"c": [0, distance], "t": [0, horizon]}),
        },
    )

    relaxations = stiffness * mobility * horizon
    ramp = distance**2 / (mobility * horizon) * (1 - (1 - np.exp(-relaxations)) / relaxations)
    assert system.evaluate(paths=4096)["work"] == pytest.approx(ramp, rel=1e-3)
