"""Finds, starts and stops the program."""

import os
import queue
import shlex
import shutil
import subprocess
import threading
from collections.abc import Iterator
from pathlib import Path

from ._errors import ProgramNotFoundError

_VARIABLE = "MLBRIDGE"

# The program ends within 5 s of a signal.
_SECONDS_TO_STOP = 8

# On Windows an interrupt does not end a wait, so Python waits for this long at a time.
_SECONDS_BETWEEN_LOOKS = 0.1

_ON_WINDOWS = os.name == "nt"

_HOW_TO_INSTALL = f"""\
This package is a client of the program mlbridge, which needs the .NET 10 SDK. In a clone of its repository, run
    dotnet pack -c Release -o artifacts
    dotnet tool install --global --source artifacts MLBridge.Cli
If it is installed elsewhere, set the environment variable {_VARIABLE} to the command that starts it."""


class Process:
    """The running program. A thread reads its log, so that the caller's is free to be interrupted."""

    def __init__(self, words: list[str], output: int, stop_file: Path) -> None:
        command = _command()
        try:
            self._process = subprocess.Popen(
                [*command, *words],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                # Under mpirun or srun, each Python process has a job of its own.
                env={"MLBRIDGE_MPI": "0", **os.environ, "MLBRIDGE_STOP_FILE": str(stop_file)},
            )
        except (FileNotFoundError, PermissionError) as error:
            message = f"{command[0]} cannot be started: {error.strerror}.\n{_HOW_TO_INSTALL}"
            raise ProgramNotFoundError(message) from None
        self._stop_file = stop_file
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def log(self) -> Iterator[str]:
        """The lines of its log as they come."""
        while True:
            try:
                line = self._lines.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                continue
            if line is None:
                return
            yield line

    def wait(self) -> int:
        return self._process.wait()

    def stop(self) -> str:
        """Lets it save and end, and gives its word on what is kept."""
        # Windows has no signal but a kill, and a notebook's interrupt does not reach the program through a console.
        if _ON_WINDOWS:
            self._stop_file.touch()
        else:
            self._process.terminate()
        try:
            self._process.wait(_SECONDS_TO_STOP)
            self._reader.join(_SECONDS_TO_STOP)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            self._process.kill()
            self._process.wait()
            return "mlbridge was killed. A run keeps its last checkpoint."
        unread = [self._lines.get() for _ in range(self._lines.qsize())]
        return " ".join(messages([line.rstrip() for line in unread if line], "warning: ")[-1:])

    def _read_log(self) -> None:
        assert self._process.stderr is not None
        try:
            with self._process.stderr as log:
                for line in log:
                    self._lines.put(line)
        finally:
            self._lines.put(None)


def messages(lines: list[str], prefix: str) -> list[str]:
    return [line.removeprefix(prefix) for line in lines if line.startswith(prefix)]


def _command() -> list[str]:
    if given := os.environ.get(_VARIABLE, "").strip():
        return [given] if Path(given).is_file() else _split(given)

    # A notebook's server may have been started before the tools' folder was on the path.
    found = shutil.which("mlbridge") or shutil.which("mlbridge", path=Path.home() / ".dotnet" / "tools")
    if found is None:
        raise ProgramNotFoundError(f"mlbridge was not found.\n{_HOW_TO_INSTALL}")
    return [found]


def _split(command: str) -> list[str]:
    """The words of a command. On Windows only double quotes group, and a backslash is part of a path."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split = True
    words.commenters = ""
    if _ON_WINDOWS:
        words.quotes = '"'
        words.escape = ""
    try:
        return list(words)
    except ValueError as error:
        raise ProgramNotFoundError(f"{_VARIABLE} is no command: {error}.\n{_HOW_TO_INSTALL}") from None
