"""Reads what a model function returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import ModelError
from ._signature import members
from ._types import Array


def _numbers(value: object) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ModelError("the model returned sequences of unequal lengths") from None
    if array.dtype.kind not in "fiub":
        what = "complex numbers" if array.dtype.kind == "c" else f"{value!r:.80}"
        raise ModelError(f"the model returned {what}, where real numbers are needed")
    if isinstance(value, np.ma.MaskedArray):
        array = np.where(value.mask, np.nan, array)
    return array.astype(np.float64, copy=False)


def _by_name(result: Any, names: Sequence[str]) -> list[object]:
    """Orders a dict's values. The key y may hold all of y1 … yN."""
    found = {key: result[key] for key in result.keys()}
    for key in [key for key in found if key not in names]:
        if group := members(key, names):
            values = found[key]
            if not hasattr(values, "__len__") or len(values) != len(group):
                raise ModelError(f"the model's {key!r} must hold {len(group)} values")
            found = {**dict(zip(group, values)), **found}
    for name in names:
        if name not in found:
            raise ModelError(f"the model returned no {name!r}, only {list(result.keys())}")
    return [found[name] for name in names]


def _is_named(result: Any, names: Sequence[str]) -> bool:
    """Says whether it is a dict, or a pandas object that has an observation's name."""
    if isinstance(result, Mapping):
        return True
    return hasattr(result, "keys") and any(name in result.keys() for name in names)


def read_outputs(result: object, names: Sequence[str], rows: int, transposed: bool) -> Array:
    """Returns a new array with the observations along the first axis, and the rows the second.

    `transposed` says that a matrix has them the other way round.
    """
    count = len(names)
    outputs = np.empty((count, rows))
    if not isinstance(result, (np.ndarray, float)) and _is_named(result, names):
        result, transposed = _by_name(result, names), False
    parts: Sequence[object] | Array
    if isinstance(result, (list, tuple)) and len(result) == count and not transposed:
        parts = result
    else:
        array = _numbers(result)
        if count == 1 and array.shape in ((), (rows,), (1, rows), (rows, 1)):
            outputs[0] = array.reshape(-1)
            return outputs
        if array.ndim == 2 and (transposed or array.shape == (1, count) and rows == 1):
            array = array.T
        if array.shape not in ((count,), (count, rows)):
            raise _wrong_shape(array, names, rows)
        parts = array
    for name, output, part in zip(names, outputs, parts):
        array = _numbers(part)
        if array.shape not in ((), (rows,)):
            raise _wrong_shape(array, [name], rows)
        output[:] = array
    return outputs


def _wrong_shape(array: Array, names: Sequence[str], rows: int) -> ModelError:
    listed = ", ".join(names[:10]) + (", …" if len(names) > 10 else "")
    each = "one number" if rows == 1 else f"an array of {rows}"
    return ModelError(
        f"the model returned the shape {array.shape}, but must give {each} for each of: {listed}"
    )
