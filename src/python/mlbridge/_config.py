"""Turns a config with Python's values in it into the words of a command."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _data
from ._errors import InputError
from ._program import flags

Config = _data.FilePath | Mapping[str, Any] | None
"""A config file, or its keys and values."""

_ENDS = ("initial", "final")
_TABLES = ("samples", "table")
_PATHS = ("training.network.file", "training.from")


def words(config: Config, keys: Mapping[str, Any], overrides: Mapping[str, Any] | None, folder: Path) -> list[str]:
    """A config's file and its ``--set`` options. What is not in a file yet is written to a folder."""
    assignments = dict(overrides or {})
    if config is None or isinstance(config, Mapping):
        path = folder / "config.json"
        path.write_text(_json(_plain({**(config or {}), **keys}, "", folder, {})), encoding="utf-8")
    else:
        path = Path(config).expanduser()
        assignments = {**keys, **assignments}
    values = {key: text(_plain(value, key, folder, {})) for key, value in assignments.items()}
    return [str(path), *flags(set=values)]


def name(config: Config) -> str:
    """What a run is called by default."""
    return "bridge" if config is None or isinstance(config, Mapping) else Path(config).stem


def text(value: Any) -> str:
    """A value as ``--set`` takes it."""
    return os.fspath(value) if _data.is_path(value) else _json(value)


def _json(value: Any) -> str:
    def convert(other: Any) -> Any:
        if isinstance(other, np.ndarray | np.generic):
            return other.tolist()
        raise InputError(f"a config cannot hold a {type(other).__name__}. Give a number, or a formula as a string.")

    return json.dumps(value, default=convert, ensure_ascii=False)


def _saved_network(module: Any, folder: Path) -> Path:
    if not callable(getattr(module, "save", None)):
        raise InputError(f"a {type(module).__name__} is no path or TorchScript module. Give torch.jit.script(network).")
    path = folder / "network.pt"
    module.save(str(path))
    return path


def _plain(value: Any, key: str, folder: Path, section: Mapping[str, Any]) -> Any:
    """A value with files in place of its data. An end may be given by its formula or its rows alone."""
    if key in _ENDS and value is not None and not isinstance(value, Mapping):
        value = {"potential" if isinstance(value, str) else "samples": value}
    if isinstance(value, Mapping):
        return {str(name): _plain(item, f"{key}.{name}".lstrip("."), folder, value) for name, item in value.items()}

    parents, _, last = key.rpartition(".")
    if last in _TABLES and value is not None and not parents.endswith(("constants", "where")):
        return str(_data.write(value, folder / parents, section))
    if key in _PATHS and value is not None:
        return str(Path(value).expanduser().absolute() if _data.is_path(value) else _saved_network(value, folder))
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{key}.{index}", folder, {}) for index, item in enumerate(value)]
    return value
