"""Turns SciPy's frozen distributions into the priors of a job file, exactly or not at all.

SciPy's variable is loc + scale * X, where X has the standard form with the given shapes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import InputError
from ._types import JSON


def _truncated(loc: float, scale: float, a: float, b: float) -> JSON:
    bounds = {"low": loc + a * scale, "high": loc + b * scale}
    finite = {end: bound for end, bound in bounds.items() if not math.isinf(bound)}
    return {"truncated_normal" if finite else "normal": {"mean": loc, "sd": scale, **finite}}


_WITH_LOC: dict[str, Callable[..., JSON]] = {
    "uniform": lambda loc, scale: {"uniform": [loc, loc + scale]},
    "norm": lambda loc, scale: {"normal": {"mean": loc, "sd": scale}},
    "truncnorm": _truncated,
    "halfnorm": lambda loc, scale: _truncated(loc, scale, 0, math.inf),
    "beta": lambda loc, scale, a, b: {
        "beta": {"alpha": a, "beta": b, "low": loc, "high": loc + scale}},
    "laplace": lambda loc, scale: {"laplace": {"mean": loc, "scale": scale}},
}

# A shift takes these out of their families.
_WITHOUT_LOC: dict[str, Callable[..., JSON]] = {
    "lognorm": lambda scale, s: {"lognormal": {"mu": math.log(scale), "sigma": s}},
    "loguniform": lambda scale, a, b: {"loguniform": [a * scale, b * scale]},
    "reciprocal": lambda scale, a, b: {"loguniform": [a * scale, b * scale]},
    "gamma": lambda scale, a: {"gamma": {"shape": a, "scale": scale}},
    "erlang": lambda scale, a: {"gamma": {"shape": a, "scale": scale}},
    "expon": lambda scale: {"gamma": {"shape": 1, "scale": scale}},
    "chi2": lambda scale, df: {"gamma": {"shape": df / 2, "scale": 2 * scale}},
    "loglaplace": lambda scale, c: {"loglaplace": {"mu": math.log(scale), "scale": 1 / c}},
    "bernoulli": lambda scale, p: {"categorical": [1 - p, p]},
}


def _is_scipy(value: object) -> bool:
    return type(value).__module__.startswith("scipy.stats")


def scipy_entry(frozen: Any, argument: str) -> JSON:
    """Returns the `prior` of an entry of `parameters`, and its `size` if it has one."""
    if not _is_scipy(frozen):
        raise InputError(
            f'{frozen!r:.80} is no prior; give a dict such as {{"uniform": [0, 1]}}, '
            "or a frozen distribution of scipy.stats", argument,
        )
    if type(frozen).__name__ == "multivariate_normal_frozen":
        normal = {"mean": frozen.mean, "covariance": frozen.cov}
        return {"size": len(frozen.mean), "prior": {"normal": normal}}
    if callable(frozen):
        raise InputError("it is not frozen; call it, as in stats.norm(0, 1)", argument)
    family = getattr(frozen, "dist", None)
    name = family.name if family and _is_scipy(family) else type(family or frozen).__name__
    if not family or not _is_scipy(family) or name not in {**_WITH_LOC, **_WITHOUT_LOC}:
        known = ", ".join(sorted([*_WITH_LOC, *_WITHOUT_LOC, "multivariate_normal"]))
        raise InputError(f"no prior is exactly SciPy's {name}; these have one: {known}", argument)

    order = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(order, frozen.args)), **frozen.kwds}
    if any(np.ndim(value) for value in given.values()):
        if name != "norm" or max(np.ndim(value) for value in given.values()) > 1:
            raise InputError(f"{name} has arrays for arguments; give each its own name", argument)
        mean, sd = np.broadcast_arrays(given["loc"], given["scale"])
        return {"size": len(mean), "prior": {"normal": {"mean": mean, "sd": sd}}}
    values = {key: float(value) for key, value in given.items()}
    with np.errstate(all="ignore"):
        valid = not np.isnan(frozen.support()).any()
    if not valid:
        raise InputError(f"SciPy's {name} is not defined for {values}", argument)
    if name in _WITH_LOC:
        return {"prior": _WITH_LOC[name](**values)}
    if loc := values.pop("loc"):
        raise InputError(
            f"no prior is exactly a {name} shifted by loc={loc:g}; add the shift in the model, "
            "or write scale= if that was meant", argument,
        )
    return {"prior": _WITHOUT_LOC[name](**values)}
