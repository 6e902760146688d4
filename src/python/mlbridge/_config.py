"""Turns a config with Python's values in it into the words of a command."""

import json
import os
import sys
import zlib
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
_FIELDS = ("objective.reference", "objective.state_cost")
_TABLES = ("samples", "table", "draws")
_MODEL_SUFFIXES = (".onnx", ".pt")
_PATHS = ("training.network.file", "training.from")

# A longer list of constants goes into a file, as a config holds only so many values.
_LONGEST_LIST = 100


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


def _is_model(value: Any) -> bool:
    if _data.is_path(value):
        return Path(value).suffix in _MODEL_SUFFIXES
    return callable(value)


def _saved_model(model: Any, stem: Path) -> Path:
    """The file of an energy: a path, a PyTorch module, or what ``torch.onnx.export`` returns."""
    if _data.is_path(model):
        return Path(model).expanduser().absolute()
    if not callable(getattr(model, "save", None)):
        torch = sys.modules.get("torch")
        if torch is None or not isinstance(model, torch.nn.Module):
            kind = type(model).__name__
            raise InputError(f"a {kind} is no path or PyTorch module. Export the energy to ONNX, and give its path.")
        model = torch.jit.script(model)
    path = stem.with_name(stem.name + (".onnx" if hasattr(model, "model_proto") else ".pt"))
    model.save(str(path))
    return path


def _stem(folder: Path, key: str) -> Path:
    """A name for a key's file. The constants X and x must not share one, even where names have no case."""
    return folder / (f"constant-{zlib.crc32(key.encode()):08x}" if key.startswith("constants.") else key)


def _constant(value: Any, key: str, folder: Path) -> Any:
    """A constant, with a file in place of an array. All of a data frame's columns are taken, and one is a vector."""
    if isinstance(value, os.PathLike):
        return {"table": str(Path(value).expanduser().absolute())}
    is_long = isinstance(value, list | tuple | range) and np.size(np.asarray(value, dtype=object)) > _LONGEST_LIST
    if not (is_long or hasattr(value, "__array__")):
        return list(value) if isinstance(value, range) else value
    try:
        rows = _data.as_rows(value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    shape = np.shape(value)
    if shape == ():
        return rows.item()
    table = str(_data.write(rows, _stem(folder, key), {}))
    is_column = _data.is_labelled(value) and rows.shape[1] == 1
    return {"table": table, "shape": [len(rows)] if is_column else list(shape)}


def _plain(value: Any, key: str, folder: Path, section: Mapping[str, Any]) -> Any:
    """A value with files in place of its data. An end may be given by its formula, its model or its rows alone."""
    if value is None:
        return None
    if key in _ENDS + _FIELDS and _is_model(value):
        value = {"model": value}
    if key in _ENDS and not isinstance(value, Mapping):
        value = {"potential" if isinstance(value, str) else "samples": value}
    if isinstance(value, Mapping):
        return {str(name): _plain(item, f"{key}.{name}".lstrip("."), folder, value) for name, item in value.items()}

    parents, _, last = key.rpartition(".")
    if parents == "constants":
        return _constant(value, key, folder)
    if last in _TABLES and not parents.endswith("where"):
        return str(_data.write(value, _stem(folder, parents), section))
    if last == "model" and not parents.endswith("where"):
        return str(_saved_model(value, folder / parents))
    if key in _PATHS:
        return str(Path(value).expanduser().absolute() if _data.is_path(value) else _saved_network(value, folder))
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{key}.{index}", folder, {}) for index, item in enumerate(value)]
    return value
