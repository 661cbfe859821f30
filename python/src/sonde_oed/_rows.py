"""Turns the forms that measurements and designs take in Python into rows or a CSV."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ._errors import InputError
from ._plain import plain
from ._signature import members
from ._types import JSON
from ._wording import subscript


def as_csv(rows: Any) -> str | None:
    """Returns the text of a DataFrame, with any named index, and None for anything else."""
    if not (hasattr(rows, "to_csv") and hasattr(rows, "columns")):
        return None
    if any(name is not None and name not in rows.columns for name in rows.index.names):
        rows = rows.reset_index()
    rows = rows.astype({name: int for name, kind in rows.dtypes.items() if kind == bool})
    return str(rows.to_csv(index=False))


def cell(value: object, argument: str) -> object:
    """Returns a number, text such as "<0.1", or None for what is missing."""
    if value is np.ma.masked or type(value).__name__ == "NAType":
        return None
    if isinstance(value, (np.generic, np.ndarray)) and value.size == 1:
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        return None
    return int(value) if isinstance(value, bool) else plain(value, argument)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, (float, int, str)):
        return False
    return isinstance(value, (list, tuple, range)) or getattr(value, "ndim", 0) > 0


def as_row(given: Any, argument: str, names: Collection[str]) -> JSON:
    """Returns one row. The key y may hold all of y1 … yN, if those are among the names."""
    if hasattr(given, "_asdict"):
        given = given._asdict()
    if not hasattr(given, "items"):
        raise InputError(f"{given!r:.80} is no dict of values by name", argument)
    row: JSON = {}
    for key, value in given.items():
        if type(value) is float and math.isfinite(value):
            row[str(key)] = value
            continue
        place = subscript(argument, key)
        if key not in names and _is_sequence(value) and (group := members(key, names)):
            if len(value) != len(group):
                raise InputError(f"has {len(value)} values, but needs {len(group)}", place)
            row.update({member: cell(item, place) for member, item in zip(group, value)})
        else:
            row[str(key)] = cell(value, place)
    return row


def as_rows(given: Any, argument: str, names: Collection[str]) -> list[JSON]:
    """Takes one row, several, or a dict of equally long columns."""
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = [dict(zip(given.dtype.names, row)) for row in given.reshape(-1).tolist()]
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        given = given.to_dict("records")
    if isinstance(given, Mapping):
        columns = {
            key: list(value) for key, value in given.items()
            if _is_sequence(value) and (key in names or not members(key, names))
        }
        if columns:
            lengths = {len(column) for column in columns.values()}
            if len(lengths) > 1:
                raise InputError(f"the columns differ in length: {sorted(lengths)}", argument)
            given = [{**given, **dict(zip(columns, row))} for row in zip(*columns.values())]
    if hasattr(given, "items") or hasattr(given, "_asdict"):
        return [as_row(given, argument, names)]
    if isinstance(given, (str, bytes)) or not isinstance(given, Iterable):
        raise InputError(f"{given!r:.80} is no dict, list of dicts or DataFrame", argument)
    return [as_row(row, subscript(argument, i), names) for i, row in enumerate(given)]
