"""Calls a model function on a batch of inputs, with arrays where it can take them.

A batch is an array with the variables along its first axis, and the rows along its second.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._errors import add_note
from ._outputs import read_outputs
from ._signature import match_inputs
from ._types import Array, ModelFunction

# What a function that needs arrays raises for a float.
_TYPE_ERRORS = (TypeError, AttributeError, IndexError)
_INPUTS_NOTE = "sonde called the model with "


class Call(NamedTuple):
    """A batch for one model."""

    model: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    batch: Array

    def part(self, start: int, stop: int) -> Call:
        return self._replace(batch=self.batch[:, start:stop])


def blame(error: BaseException, inputs: Sequence[str], row: Array) -> None:
    """Puts the inputs on an exception, as `sonde_inputs` and in a note."""
    values = dict(zip(inputs, row.tolist()))
    state = vars(error)
    state["sonde_inputs"] = values
    state["__notes__"] = [n for n in state.get("__notes__", []) if not n.startswith(_INPUTS_NOTE)]
    listed = ", ".join(f"{name}={value!r}" for name, value in list(values.items())[:30])
    add_note(error, _INPUTS_NOTE + listed + (", …" if len(values) > 30 else ""))


class Model:
    """A function, and what has been found out about it.

    If it is `tolerant`, a row that raises fails alone, as NaN, unless it is the only one.
    """

    def __init__(
        self, function: ModelFunction, vectorized: bool | None, tolerant: bool = False
    ) -> None:
        self._function = function
        self._vectorized = vectorized
        self._tolerant = tolerant
        self._bound: dict[tuple[tuple[str, ...], tuple[str, ...]], BoundModel] = {}

    def bind(self, call: Call) -> BoundModel:
        key = call.inputs, call.outputs
        if key not in self._bound:
            self._bound[key] = BoundModel(self._function, *key, self._vectorized, self._tolerant)
        return self._bound[key]

    def solve(self, call: Call) -> Array:
        return self.bind(call).solve(call.batch)


class BoundModel:
    """A function with the names of one job's inputs and outputs."""

    def __init__(
        self,
        function: ModelFunction,
        inputs: Sequence[str],
        outputs: Sequence[str],
        vectorized: bool | None,
        tolerant: bool,
    ) -> None:
        self._function = function
        self._inputs = inputs
        self._outputs = outputs
        self._tolerant = tolerant
        self._plain, self._grouped = match_inputs(function, inputs)
        self._declared = vectorized is not None
        self.vectorized = vectorized
        self._takes_scalars = None if vectorized is None else not vectorized
        self._transposed = False
        # The inputs that have been the same in all compared rows, where a function that mixes
        # its rows would not have shown it.
        used = set(self._plain.values()).union(*self._grouped.values())
        self._untested = [] if self._declared else sorted(used)

    def solve(self, batch: Array) -> Array:
        rows = batch.shape[1]
        if self.vectorized is False:
            return self._row_by_row(batch)
        if self.vectorized is None or self._varying(batch):
            outputs = self._compare(batch) if rows >= 3 else None
            return self._row_by_row(batch) if outputs is None else outputs
        try:
            return read_outputs(self._call_arrays(batch), self._outputs, rows, self._transposed)
        except Exception as error:
            failure = error
        outputs = self._row_by_row(batch)  # raises at the row that is at fault
        if self._declared and not self._tolerant:
            add_note(failure, "The model fails only for several rows at once. "
                              "If it takes no arrays, leave out vectorized=True.")
            raise failure
        return outputs

    def _varying(self, batch: Array) -> list[int]:
        """Returns the untested inputs that differ between these rows."""
        if not self._untested:
            return []
        values = batch[self._untested]
        differs = (values != values[:, :1]).any(axis=1)
        return [i for i, varies in zip(self._untested, differs) if varies]

    def _compare(self, batch: Array) -> Array | None:
        """Returns the outputs of one call with arrays, if single rows bear them out."""
        rows = batch.shape[1]
        chosen = {0, rows // 2, rows - 1}
        for i in self._varying(batch)[:1]:
            chosen |= {int(batch[i].argmin()), int(batch[i].argmax())}
        sample = sorted(chosen)
        expected = self._row_by_row(batch[:, sample])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = self._call_arrays(batch)
        except Exception:
            # A bad row is no evidence against arrays, and raises here.
            outputs = self._row_by_row(batch)
            self.vectorized = False
            return outputs
        for transposed in (self._transposed, not self._transposed):
            try:
                outputs = read_outputs(result, self._outputs, rows, transposed)
            except Exception:
                continue
            if _agree(outputs[:, sample], expected):
                self.vectorized, self._transposed = True, transposed
                if not _agree(expected, expected[:, :1]):
                    tested = set(self._varying(batch[:, sample]))
                    self._untested = [i for i in self._untested if i not in tested]
                return outputs
        self.vectorized = False
        return None

    def _row_by_row(self, batch: Array) -> Array:
        outputs = np.empty((len(self._outputs), batch.shape[1]))
        for j, row in enumerate(batch.T):
            try:
                result = self._call_row(row)
                if isinstance(result, float) and len(outputs) == 1:
                    outputs[0, j] = result
                else:
                    outputs[:, j:j + 1] = read_outputs(result, self._outputs, 1, False)
            except Exception as error:
                blame(error, self._inputs, row)
                if not self._tolerant or batch.shape[1] == 1:
                    raise
                logging.getLogger("sonde_oed").warning("a solve failed: %s", describe(error))
                outputs[:, j] = np.nan
        return outputs

    def _call_row(self, row: Array) -> object:
        if self._takes_scalars:
            return self._call_scalars(row)
        if self._takes_scalars is False:
            return self._call_arrays(row[:, None])
        try:
            result = self._call_scalars(row)
            self._takes_scalars = True
            return result
        except Exception as error:
            failure = error
        try:
            result = self._call_arrays(row[:, None])
            self._takes_scalars = False
            return result
        except Exception as error:
            if isinstance(failure, _TYPE_ERRORS) and not isinstance(error, _TYPE_ERRORS):
                failure = error
        raise failure

    def _call_scalars(self, row: Array) -> object:
        values = row.tolist()
        given = {name: values[i] for name, i in self._plain.items()}
        for name, places in self._grouped.items():
            given[name] = row[places]
        return self._function(**given)

    def _call_arrays(self, batch: Array) -> object:
        # Copies, since the function may change them.
        given = {name: batch[i].copy() for name, i in self._plain.items()}
        for name, places in self._grouped.items():
            given[name] = batch[places]
        return self._function(**given)


def _agree(a: Array, b: Array) -> bool:
    """Allows for the rounding by which NumPy's vector kernels differ from its scalar ones."""
    scale = np.where(np.isfinite(b), np.abs(b), 0).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        close = np.abs(a - b) <= 1e-11 * scale
    return bool((close | ~(np.isfinite(a) | np.isfinite(b))).all())


def describe(error: BaseException) -> str:
    """Puts an exception and its notes on one line."""
    return "; ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
