"""Names for the types that several modules share."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, Union

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# An object of the protocol or of the command line's --json, whose keys the manual describes.
JSON = dict[str, Any]

FilePath = Union[str, "os.PathLike[str]"]
ModelFunction = Callable[..., object]


class Frame(Protocol):
    """A pandas DataFrame, which can be named this way without pandas."""

    @property
    def index(self) -> Any: ...

    def reset_index(self) -> Any: ...

    def to_csv(self, *, index: bool) -> Any: ...


Rows = Union[Mapping[str, object], Iterable[Mapping[str, object]], Frame, FilePath]
