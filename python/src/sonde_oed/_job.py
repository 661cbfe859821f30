"""Turns the arguments of a Study into a job, or into overrides of a job file."""

from __future__ import annotations

import json
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._errors import InputError
from ._plain import plain
from ._priors import scipy_entry
from ._rows import as_csv, as_rows
from ._signature import arguments, model_name
from ._types import JSON, FilePath, ModelFunction
from ._wording import ENTRY_KEYS, subscript

_TABLES = ("data", "candidates")
_EXAMPLES = {
    "parameters": '{"a": {"uniform": [0, 1]}}', "design": '{"x": (0, 1)}',
    "observations": '{"y": 0.1}',
}


@dataclass
class JobSource:
    """Where a job comes from: `keys` are the whole job, or what overrides `file`."""

    given: Mapping[str, object]
    file: str | None = None
    keys: JSON = field(default_factory=dict)
    # The CSV text of each key that was given a DataFrame.
    tables: dict[str, str] = field(default_factory=dict)

    @property
    def function(self) -> ModelFunction | None:
        model = self.given.get("model")
        return model if callable(model) else None

    def request(self, scratch: str) -> JSON:
        """Returns the keys of `open`. Tables are written to the folder `scratch`."""
        keys = dict(self.keys)
        for key, text in self.tables.items():
            keys[key] = os.path.join(scratch, key + ".csv")
            Path(keys[key]).write_bytes(text.encode())
        if self.file is None:
            return {"job": keys}
        sets = [f"{path}={json.dumps(value, ensure_ascii=False)}" for path, value in keys.items()]
        return {"file": self.file, "set": sets}


def _parameter(value: Any, argument: str) -> JSON:
    if not isinstance(value, Mapping):
        return scipy_entry(value, argument)
    if "prior" not in value:
        prior = {key: item for key, item in value.items() if key != "size"}
        return {"prior": prior, **({"size": value["size"]} if "size" in value else {})}
    if isinstance(value["prior"], Mapping):
        return dict(value)
    entry = scipy_entry(value["prior"], subscript(argument, "prior"))
    if "size" in entry and value.get("size", entry["size"]) != entry["size"]:
        raise InputError(f"the prior has {entry['size']} members", subscript(argument, "size"))
    return {**value, **entry}


def _variable(value: Any, argument: str) -> JSON:
    if isinstance(value, Mapping):
        return dict(value)
    given = plain(value, argument)
    if isinstance(given, numbers.Real):
        return {"range": [given, given]}
    if isinstance(value, tuple) and len(value) == 2:
        return {"range": given}
    if isinstance(value, tuple) or not isinstance(given, list):
        raise InputError('give a tuple (low, high), or a dict such as {"values": [...]}', argument)
    if len(given) == 2:
        raise InputError(
            f'{given} may be a range or two values; write {tuple(given)} or {{"values": {given}}}',
            argument,
        )
    return {"values": given}


def _observation(value: Any, argument: str) -> JSON:
    if not isinstance(value, Mapping):
        return {"noise": {"sd": plain(value, argument)}}
    entry = dict(value)
    if "noise" not in entry:
        size = {"size": entry.pop("size")} if "size" in entry else {}
        return {"noise": _noise(entry, argument), **size}
    return {**entry, "noise": _noise(entry["noise"], subscript(argument, "noise"))}


def _noise(value: Any, argument: str) -> JSON:
    if not isinstance(value, Mapping):
        return {"sd": plain(value, argument)}
    noise = dict(value)
    if isinstance(noise.get("limits"), (list, tuple)) and len(noise["limits"]) == 2:
        low, high = noise["limits"]
        noise["limits"] = [None if low == -math.inf else low, None if high == math.inf else high]
    return {key: plain(item, subscript(argument, key)) for key, item in noise.items()}


_ENTRIES: dict[str, Callable[[Any, str], JSON]] = {
    "parameters": _parameter, "design": _variable, "observations": _observation,
}


def _entries(key: str, given: Mapping[str, object]) -> list[JSON]:
    if not given and key != "design":
        raise InputError(f"needs at least one entry, as in {_EXAMPLES[key]}", key)
    entries = []
    for name, value in given.items():
        argument = subscript(key, name)
        entry = _ENTRIES[key](value, argument)
        entries.append({**{k: plain(v, argument) for k, v in entry.items()}, "name": str(name)})
    return entries


def _member_names(keys: JSON) -> set[str]:
    """Returns the names that a row may hold, as far as the job is well formed."""
    names = set()
    for key in ("design", "observations"):
        for entry in keys[key] if isinstance(keys.get(key), list) else []:
            if isinstance(entry, dict) and isinstance(name := entry.get("name"), str):
                size = entry.get("size")
                sized = isinstance(size, int) and size <= 1000
                names |= {f"{name}{i + 1}" for i in range(entry["size"])} if sized else {name}
    return names


def _convert(source: JobSource) -> None:
    keys = source.keys
    for key, value in source.given.items():
        if key == "model" and callable(value):
            keys[key] = {"named": model_name(value)}
        elif key in ENTRY_KEYS and isinstance(value, Mapping):
            keys[key] = _entries(key, value)
        elif key in ENTRY_KEYS and not isinstance(value, (list, tuple)):
            raise InputError(f"{value!r:.80} is no dict by name, such as {_EXAMPLES[key]}", key)
        elif key not in _TABLES or value is None:
            keys[key] = plain(value, key)
    for key in _TABLES:
        table: Any = source.given.get(key)
        if isinstance(table, (str, os.PathLike)):
            keys[key] = os.path.abspath(table)
        elif (text := as_csv(table)) is not None:
            source.tables[key] = text
        elif key == "candidates" and table is not None and not isinstance(table, Mapping):
            keys[key] = plain(table, key)  # A candidate may also be a list or a number.
        elif table is not None:
            keys[key] = as_rows(table, key, _member_names(keys))


def _keep_noise_parameters(job: JSON, function: ModelFunction) -> None:
    """A named model is not given the parameters of a noise, unless the job lists them."""
    parameters = job["parameters"]
    if not isinstance(parameters, list) or not all(isinstance(p, dict) for p in parameters):
        return
    texts = re.findall(r':\s*"([^"]*)"', json.dumps([job["observations"], job.get("terms")]))
    mentioned = set(re.findall(r"\w+", " ".join(texts)))
    named = arguments(function)
    takes_all = any(argument.kind is argument.VAR_KEYWORD for argument in named.values())

    def is_among(entry: JSON, names: set[str]) -> bool:
        stems = {name.rstrip("0123456789") for name in names} if "size" in entry else set()
        return str(entry.get("name")) in names | stems

    taken = [entry for entry in parameters if takes_all or is_among(entry, set(named))]
    if any(is_among(entry, mentioned) for entry in taken):
        job["model"]["parameters"] = [entry.get("name") for entry in taken]


def job_from_arguments(given: Mapping[str, object]) -> JobSource:
    source = JobSource(given)
    _convert(source)
    job = source.keys
    if job.get("stages") is None and job.get("truth") is None:
        job["stages"] = "open"
    if source.function:
        job.setdefault("name", job["model"]["named"])
        _keep_noise_parameters(job, source.function)
    return source


def job_from_file(path: FilePath, overrides: Mapping[str, object]) -> JobSource:
    """A dict overrides key by key, except under `model`."""
    source = JobSource(overrides, os.path.abspath(path))
    _convert(source)
    paths: JSON = {}
    for key, value in source.keys.items():
        if key in ENTRY_KEYS and isinstance(overrides[key], Mapping):
            for entry in value:
                name = entry["name"]
                if key == "design" and {"range", "values"} & set(entry):
                    entry = {"range": None, "values": None, **entry}
                paths.update({f"{key}.{name}.{k}": v for k, v in entry.items() if k != "name"})
        elif isinstance(value, dict) and key != "model":
            paths.update({f"{key}.{inner}": item for inner, item in value.items()})
        else:
            paths[key] = value
    source.keys = paths
    return source
