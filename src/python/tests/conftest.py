"""The tests use the installed package and the installed program, in a folder of their own."""

import os
import shlex
import subprocess
from collections.abc import Callable, Iterator
from typing import Any

import pytest


@pytest.fixture(autouse=True, scope="session")
def working_folder(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("work"))
        yield


@pytest.fixture(scope="session")
def command() -> Callable[[str], str]:
    """Runs the program as a shell would, without the package."""

    def run(line: str) -> str:
        words = shlex.split(f"{os.environ.get('MLBRIDGE', 'mlbridge')} {line}")
        return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout

    return run


@pytest.fixture(scope="session")
def traps() -> dict[str, Any]:
    """A trap that is moved by 1.2. Its least work is 1.2² / (mobility × horizon)."""
    return {
        "dynamics": {"kind": "overdamped", "beta": 1.3, "mobility": 0.7},
        "horizon": 0.4,
        "initial": "(q - 0.5)^2",
        "final": "(q + 0.7)^2",
    }
