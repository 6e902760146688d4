"""Runs and measures whole processes, for the benchmark scripts."""
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BUILD = 'src/MLBridge.Cli/bin/Release/net10.0'
MLBRIDGE = ['dotnet', ROOT / BUILD / 'MLBridge.Cli.dll']


class Outcome(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    processor_seconds: float


def measure(*words: object, **variables: str) -> Outcome:
    """Runs a whole process."""
    print('running', *words[:4], file=sys.stderr)
    with tempfile.TemporaryFile('w+') as output, tempfile.TemporaryFile('w+') as errors:
        began = time.perf_counter()
        process = subprocess.Popen([str(word) for word in words], stdout=output, stderr=errors, env=os.environ | variables)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(output.read() + errors.read())
        return Outcome(seconds, usage.ru_maxrss / 1024, output.read(), usage.ru_utime + usage.ru_stime)


def table(header: list[str], rows: list[list[str]]) -> str:
    return '\n'.join('| ' + ' | '.join(cells) + ' |' for cells in [header, ['---'] * len(header), *rows])
