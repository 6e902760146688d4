"""Errors, Ctrl-C, and a program that is missing."""

import _thread
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import mlbridge


def test_it_imports_numpy_alone() -> None:
    code = "import sys, mlbridge; assert not {'pandas', 'anndata', 'IPython', 'scipy', 'yaml'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("command", ["", "no-such-mlbridge"])
def test_a_missing_program_says_how_to_install(monkeypatch: pytest.MonkeyPatch, tmp_path: Path, command: str) -> None:
    monkeypatch.setenv("MLBRIDGE", command)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(mlbridge.ProgramNotFoundError, match="dotnet tool install"):
        mlbridge.example("paper")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"horizon": -1}, "^'horizon' is -1"),
        ({"horizen": 1}, "horizen"),
        ({"final": np.append(np.arange(40.0), np.nan)}, "^final.samples: final.npy: row 41"),
        ({"final": np.ma.masked_greater(np.arange(41.0), 39)}, "^final.samples: final.npy: row 41"),
        ({"final": np.zeros((30, 2, 2))}, "one point a row"),
        ({"final": np.full(30, 1j)}, "complex"),
        ({"final": {"potential": abs}}, "formula as a string"),
    ],
)
def test_bad_input_raises_the_message(traps: dict[str, Any], keys: dict[str, Any], message: str) -> None:
    with pytest.raises(mlbridge.InputError, match=message):
        mlbridge.train(traps, out="bad", **keys)
    assert not Path("bad").exists()


def test_ctrl_c_saves_the_run(traps: dict[str, Any]) -> None:
    def interrupt(line: str) -> None:
        if line.startswith("iteration"):
            os.kill(os.getpid(), signal.SIGINT)

    # A shell that starts the tests in the background has them ignore the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    endless = {"phases": [{"iterations": 100_000, "updates": 2}], "paths": 256}
    with pytest.raises(KeyboardInterrupt, match="stopped and saved after iteration"):
        mlbridge.train(traps, training=endless, out="stopped", progress=interrupt)
    with pytest.warns(mlbridge.BridgeWarning, match="has not finished"):
        assert mlbridge.load("stopped").sample(count=3).shape == (3, 1)


def test_a_notebooks_interrupt_on_windows_saves_the_run(monkeypatch: pytest.MonkeyPatch, traps: dict[str, Any]) -> None:
    """There Jupyter sends no signal: another thread sets a flag, which ends no wait."""
    monkeypatch.setattr("mlbridge._process._ON_WINDOWS", True)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    interrupt = threading.Timer(0.2, _thread.interrupt_main)

    def hear(line: str) -> None:
        if line.startswith("iteration") and interrupt.ident is None:
            interrupt.start()

    endless = {"phases": [{"iterations": 100_000, "updates": 2}], "paths": 256}
    with pytest.raises(KeyboardInterrupt, match="stopped and saved after iteration"):
        mlbridge.train(traps, training=endless, out="interrupted", progress=hear)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (r'"C:\Program Files\mlbridge.exe"', [r"C:\Program Files\mlbridge.exe"]),
        (r'dotnet "C:\My Tools\#1\Cli.dll"', ["dotnet", r"C:\My Tools\#1\Cli.dll"]),
        (r"dotnet \\host\O'Neil\Cli.dll", ["dotnet", r"\\host\O'Neil\Cli.dll"]),
    ],
)
def test_a_command_is_split_as_windows_does(monkeypatch: pytest.MonkeyPatch, given: str, words: list[str]) -> None:
    monkeypatch.setattr("mlbridge._process._ON_WINDOWS", True)
    monkeypatch.setenv("MLBRIDGE", given)
    assert mlbridge._process._command() == words
