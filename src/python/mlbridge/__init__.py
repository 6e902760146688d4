"""Schrödinger bridges from Python. All the work is done by the installed program ``mlbridge``."""

from ._bridge import Bridge, example, load, resume, train
from ._errors import BridgeError, BridgeWarning, InputError, ProgramNotFoundError
from ._results import Plot, Report, Table
from ._sweep import Sweep, sweep
from ._system import System

__all__ = [
    "Bridge",
    "BridgeError",
    "BridgeWarning",
    "InputError",
    "Plot",
    "ProgramNotFoundError",
    "Report",
    "Sweep",
    "System",
    "Table",
    "example",
    "load",
    "resume",
    "sweep",
    "train",
]
