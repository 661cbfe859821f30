"""Turns Python's and NumPy's values into those of JSON."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ._errors import InputError
from ._wording import subscript


def plain(value: object, argument: str) -> Any:
    """Returns the value as JSON holds it. `argument` names it in an error."""
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (float, Decimal)):
        if not math.isfinite(value):
            raise InputError(f"{value} is not a finite number", argument)
        return float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, subscript(argument, key)) for key, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [plain(item, subscript(argument, i)) for i, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return plain(float(value), argument)
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return plain(listed, argument)
    raise InputError(f"{value!r:.80} is no number, text, list or dict", argument)


def whole(value: object, argument: str, least: int) -> int:
    """Returns an argument that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{value!r:.80} is not a whole number of at least {least}", argument)
    if int(value) >= 2**64:
        raise InputError(f"{value} does not fit in 64 bits", argument)
    return int(value)
