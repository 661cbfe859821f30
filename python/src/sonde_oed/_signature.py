"""Matches a model function's arguments to the inputs of a job."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Collection, Sequence

from ._errors import InputError
from ._types import ModelFunction


def model_name(function: ModelFunction) -> str:
    """Returns the function's name, as a `named` model may spell it."""
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    return re.sub(r"[^A-Za-z0-9_-]", "", name).lstrip("_-")[:64] or "model"


def members(name: str, names: Collection[str]) -> list[str]:
    """Returns NAME1 … NAMEN, as far as they are among the names."""
    found: list[str] = []
    while (member := f"{name}{len(found) + 1}") in names:
        found.append(member)
    return found


def arguments(function: ModelFunction) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        raise InputError(
            f"the arguments of {function!r} have no names; wrap it in a function", "model"
        ) from None


def match_inputs(
    function: ModelFunction, inputs: Sequence[str]
) -> tuple[dict[str, int], dict[str, list[int]]]:
    """Returns the place among the inputs of each plain argument, and of each one's members."""
    places = {name: i for i, name in enumerate(inputs)}
    named = arguments(function)
    plain: dict[str, int] = {}
    grouped: dict[str, list[int]] = {}
    for name, argument in named.items():
        required = argument.default is argument.empty
        group = members(name, places)
        if argument.kind is argument.VAR_KEYWORD:
            plain.update(places)
        elif argument.kind is argument.VAR_POSITIONAL:
            if len(named) == 1:
                raise InputError("it is called by keyword, so name its arguments", "model")
        elif argument.kind is argument.POSITIONAL_ONLY:
            if required:
                raise InputError(f"it is called by keyword, which {name!r} does not allow", "model")
        elif name in places:
            plain[name] = places[name]
        elif group and (required or not any(member in named for member in group)):
            grouped[name] = [places[member] for member in group]
        elif required:
            listed = ", ".join(inputs[:20]) + (", …" if len(inputs) > 20 else "")
            raise InputError(
                f"its argument {name!r} is no design variable or parameter of the model "
                f"({listed}); rename it, or give it a default", "model",
            )
    return plain, grouped
