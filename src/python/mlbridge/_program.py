"""Finds and runs the program."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ._errors import BridgeError, BridgeWarning, InputError, ProgramNotFoundError

_VARIABLE = "MLBRIDGE"
_BAD_INPUT = 2
_INTERRUPTED = 130

# The program ends within 5 s of a signal.
_SECONDS_TO_STOP = 8

_HOW_TO_INSTALL = f"""\
This package is a client of the program mlbridge, which needs the .NET 10 SDK. In a clone of its repository, run
    dotnet pack -c Release -o artifacts
    dotnet tool install --global --source artifacts MLBridge.Cli
If it is installed elsewhere, set the environment variable {_VARIABLE} to the command that starts it."""

_log = logging.getLogger("mlbridge")


@dataclass(frozen=True)
class Outcome:
    """What a command did."""

    exit_code: int
    output: str
    error: str

    def checked(self) -> str:
        """Gives the output, or raises the program's error."""
        if self.exit_code == _BAD_INPUT:
            raise InputError(self.error)
        if self.exit_code != 0:
            raise BridgeError(self.error)
        return self.output


def flags(**options: object) -> list[str]:
    """Turns keywords into options. None and False are left out, and a mapping or a list repeats its option."""
    words = []
    for keyword, value in options.items():
        name = keyword.replace("_", "-")
        if value is True:
            words.append(f"--{name}")
        elif isinstance(value, Mapping):
            words += [f"--{name}={key}={item}" for key, item in value.items()]
        elif isinstance(value, list | tuple):
            words += [f"--{name}={item}" for item in value]
        elif value is not None and value is not False:
            words.append(f"--{name}={value}")
    return words


def run(words: Iterable[object], progress: Callable[[str], None] | None = None, scratch: Path | None = None) -> Outcome:
    """Runs a command, and passes its warnings on. Messages do not name the scratch folder, which users never see."""
    lines: list[str] = []

    def hear(line: str) -> None:
        text = line.rstrip() if scratch is None else _without_scratch(line.rstrip(), scratch)
        lines.append(text)
        _log.info("%s", text)
        if progress is not None and not text.startswith("error: "):
            progress(text.removeprefix("warning: "))

    # The output goes to a file, so that the program never waits for us to read it.
    with tempfile.TemporaryFile() as output:
        with _start([str(word) for word in words], output.fileno()) as process:
            try:
                for line in process.stderr or ():
                    hear(line)
                process.wait()
            except KeyboardInterrupt:
                raise KeyboardInterrupt(_stop(process)) from None
            except BaseException:
                _stop(process)
                raise
        output.seek(0)
        text = output.read().decode()

    doubts = _messages(lines, "warning: ")
    if process.returncode == _INTERRUPTED:
        raise KeyboardInterrupt(*doubts[-1:])
    for doubt in doubts:
        warnings.warn(doubt, BridgeWarning, stacklevel=_callers_level())
    death = "\n".join([f"mlbridge ended with exit code {process.returncode}.", *lines[-10:]])
    return Outcome(process.returncode, text, "\n".join(_messages(lines, "error: ")) or death)


def _command() -> list[str]:
    if given := os.environ.get(_VARIABLE, "").strip():
        return [given] if Path(given).is_file() else shlex.split(given, posix=os.name == "posix")

    # A notebook's server may have been started before the tools' folder was on the path.
    found = shutil.which("mlbridge") or shutil.which("mlbridge", path=Path.home() / ".dotnet" / "tools")
    if found is None:
        raise ProgramNotFoundError(f"mlbridge was not found.\n{_HOW_TO_INSTALL}")
    return [found]


def _start(words: list[str], output: int) -> "subprocess.Popen[str]":
    command = _command()
    try:
        return subprocess.Popen(
            [*command, *words],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            # Under mpirun or srun, each Python process has a job of its own.
            env={"MLBRIDGE_MPI": "0", **os.environ},
        )
    except (FileNotFoundError, PermissionError) as error:
        raise ProgramNotFoundError(f"{command[0]} cannot be started: {error.strerror}.\n{_HOW_TO_INSTALL}") from None


def _stop(process: "subprocess.Popen[str]") -> str:
    """Lets the program save and end, and gives its word on what is kept."""
    # On Windows this would be a kill. There, Ctrl-C reaches the program through the console.
    if os.name == "posix":
        process.terminate()
    try:
        _, said = process.communicate(timeout=_SECONDS_TO_STOP)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        process.kill()
        return "mlbridge was killed. A run keeps its last checkpoint."
    return " ".join(_messages(said.splitlines(), "warning: ")[-1:])


def _messages(lines: list[str], prefix: str) -> list[str]:
    return [line.removeprefix(prefix) for line in lines if line.startswith(prefix)]


def _without_scratch(text: str, scratch: Path) -> str:
    folder = re.escape(f"{scratch}{os.sep}")
    return re.sub(rf"{folder}(config\.json(:\d+)*: )?", "", text)


def _callers_level() -> int:
    """The level at which a warning points to the user's own line."""
    level = 1
    frame = sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    return level
