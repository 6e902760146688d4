"""What the real TensorBoard makes of a sweep, by its Python loader and by its server."""

import json
import re
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_file_loader import EventFileLoader
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data
from tensorboard.util.tensor_util import make_ndarray

import mlbridge

HORIZONS = [0.5, 2]
PLANE: dict[str, Any] = {"initial": "sum(q^2)", "final": "sum((q - 0.5)^2)"}


@pytest.fixture(scope="module")
def moves(traps: dict[str, Any]) -> mlbridge.Sweep:
    least = {"minimise": "entropy_production"}
    with pytest.warns(mlbridge.BridgeWarning) as doubts:
        sweep = mlbridge.sweep(traps, objective=least, over={"horizon": [*HORIZONS, -1]}, paths=200, out="least")
    assert "1 of 3 runs failed" in str(doubts[-1].message)
    return sweep


def test_the_sweep_finds_the_least_work(moves: mlbridge.Sweep) -> None:
    assert list(moves.table["verdict"]) == ["converged", "converged", "failed"]
    np.testing.assert_allclose(moves.table["work"][:2], 1.2**2 / 0.7 / np.array(HORIZONS), rtol=0.01)


@pytest.mark.parametrize("row", [0, 1])
def test_the_loader_finds_settings_and_final_figures(moves: mlbridge.Sweep, row: int) -> None:
    events = EventAccumulator(str(moves.bridge(row).folder / "tensorboard")).Reload()

    (content,) = events.PluginTagToContent("hparams").values()
    settings = parse_session_start_info_plugin_data(content).hparams
    assert settings["horizon"].number_value == HORIZONS[row]
    assert settings["final.potential"].string_value == "(q + 0.7)^2"
    (work,) = events.Tensors("report/work")
    assert make_ndarray(work.tensor_proto) == pytest.approx(moves.table["work"][row])
    assert {"error/l1", "error/l1_tolerance", "verdict/grid_l1_noise"} <= set(events.PluginTagToContent("scalars"))


@pytest.mark.parametrize("fast", ["true", "false"])
def test_the_hparams_view_compares_the_runs(moves: mlbridge.Sweep, fast: str) -> None:
    query = {"sliceSize": 10, "allowedStatuses": ["STATUS_UNKNOWN", "STATUS_SUCCESS"]}
    wanted = dict(zip(HORIZONS, moves.table["work"], strict=False))
    works: dict[float, float] = {}
    with serve(moves.folder, fast) as address:
        deadline = time.monotonic() + 120
        while len(works) < len(wanted) and time.monotonic() < deadline:
            time.sleep(0.3)
            works = {
                group["hparams"]["horizon"]: metric["value"]
                for group in post(f"{address}data/plugin/hparams/session_groups", query)["sessionGroups"]
                for metric in group["metricValues"]
                if metric["name"]["tag"] == "report/work"
            }
    assert works == pytest.approx(wanted)


@pytest.mark.filterwarnings("ignore::mlbridge.BridgeWarning")
def test_resuming_and_evaluating_again_log_nothing_twice() -> None:
    brief = {"phases": [{"iterations": 12, "updates": 2}], "paths": 256}
    bridge = mlbridge.train(dynamics={"sigma": 0.8}, horizon=0.6, dimension=2, training=brief, **PLANE)
    mlbridge.resume(bridge, iterations=2)
    for _ in range(2):
        bridge.evaluate(paths=200)

    files = sorted((bridge.folder / "tensorboard").iterdir())
    logged = [
        (value.tag, event.step)
        for file in files
        for event in EventFileLoader(str(file)).Load()
        for value in event.summary.value
    ]
    assert len(logged) == len(set(logged))

    # The error is measured now and then, and at the end of each round.
    measured = [step for name, step in logged if name == "error/ks"]
    assert {1, 12, 14} <= set(measured) < set(range(1, 15))
    for tag in ("error/ks_tolerance", "error/ks_noise", "bridge/terminal_error"):
        assert [step for name, step in logged if name == tag] == measured
    assert {("pictures/density", 14), ("report/cost", 14)} <= set(logged)


@pytest.mark.filterwarnings("ignore::mlbridge.BridgeWarning")
@pytest.mark.parametrize("fast", ["true", "false"])
def test_a_running_server_shows_each_new_report(fast: str) -> None:
    brief = {"phases": [{"iterations": 2, "updates": 2}], "paths": 256}
    bridge = mlbridge.train(dynamics={"sigma": 0.8}, horizon=0.6, dimension=2, training=brief, **PLANE)
    costs: list[float] = []
    with serve(bridge.folder, fast) as address:
        for seed in range(2):
            costs.append(float(np.float32(bridge.evaluate(paths=200, seed=seed)["cost"])))
            shown = None
            deadline = time.monotonic() + 60
            while shown != costs[-1] and time.monotonic() < deadline:
                time.sleep(0.3)
                shown = last_value(address, "report/cost")
            assert shown == costs[-1]
    assert costs[0] != costs[1]


def last_value(address: str, tag: str) -> float | None:
    request = {"plugin": "scalars", "tag": tag}
    query = urllib.parse.urlencode({"requests": json.dumps([request])})
    (answer,) = fetch(urllib.request.Request(f"{address}data/plugin/timeseries/timeSeries?{query}"))
    curves = list(answer.get("runToSeries", {}).values())
    return float(np.float32(curves[0][-1]["value"])) if curves else None


@contextmanager
def serve(folder: Path, fast: str) -> Iterator[str]:
    """Starts TensorBoard on a free port of the loopback address."""
    options = [f"--logdir={folder}", "--host=127.0.0.1", "--port=0", f"--load_fast={fast}", "--reload_interval=1"]
    command = [sys.executable, "-m", "tensorboard.main", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        # TensorBoard does not always end when asked, so it is killed: after the test, or if it never answers.
        watchdog = threading.Timer(300, server.kill)
        watchdog.start()
        try:
            addresses = (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in server.stderr or ())
            yield next(filter(None, addresses))[0]
        finally:
            watchdog.cancel()
            server.kill()


def post(address: str, query: dict[str, Any]) -> Any:
    return fetch(urllib.request.Request(address, json.dumps(query).encode(), {"Content-Type": "application/json"}))


def fetch(request: urllib.request.Request) -> Any:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(request, timeout=60) as answer:
        return json.load(answer)
