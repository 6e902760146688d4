"""Counts what an iteration of training asks of a GPU, by running it on a pretended one."""
import json
import sys
import tempfile
from pathlib import Path

from process import ROOT, measure, table

COUNTER = ROOT / 'benchmarks/MLBridge.DeviceCounts/bin/Release/net10.0/MLBridge.DeviceCounts.dll'
ITERATIONS = 5  # one of which takes a measure

# The paper's problem along each axis, coupled by a reflection.
WELLS = """\
dynamics: {kind: overdamped, beta: 1, mobility: 1}
dimension: 16
horizon: 0.2
initial: {potential: sum((q - sum(q) / 8 - 1)^4 / 4)}
final: {potential: sum(((q - sum(q) / 8)^2 - 1)^2 / 4)}
"""


def counts(scratch: Path, builds: dict[str, Path]) -> str:
    """`builds` has the folders of programs, by what is added to the names of their rows."""
    wells = scratch / 'wells.yaml'
    wells.write_text(WELLS)
    problems = {'Wells in 16 dimensions': wells, '`erasure-inertia`': ROOT / 'configs/erasure-inertia.yaml'}
    rows = []
    for name, config in problems.items():
        for label, folder in builds.items():
            words = ['train', config, '--out', tempfile.mkdtemp(dir=scratch), '--device', 'cuda']
            found = json.loads(measure('dotnet', COUNTER, folder, ITERATIONS, *words).output.splitlines()[-1])
            for operation in found['refused']:
                print(f'warning: a GPU would refuse {operation}', file=sys.stderr)
            each = found['each']
            rows.append([name + label, f"{each['operations']:,.0f}", f"{each['reads']:.1f}", f"{each['bytes_read'] / 1e3:,.0f} kB",
                         f"{each['uploads']:.1f}", f"{each['bytes_uploaded'] / 1e3:,.0f} kB"])
    return table(['Problem', 'Operations', 'Host reads', 'Read', 'Uploads', 'Uploaded'], rows)
