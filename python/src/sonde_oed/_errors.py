"""The package's exceptions and warnings."""

from __future__ import annotations

import inspect
import warnings


class SondeError(Exception):
    """Something failed in sonde. The package's other errors derive from it."""


class InputError(SondeError, ValueError):
    """An argument cannot be used. `argument` names it where one is at fault."""

    def __init__(self, problem: str, argument: str | None = None) -> None:
        super().__init__(f"{argument}: {problem}" if argument else problem)
        self.argument = argument


class ModelError(SondeError):
    """The model failed too often, returned what cannot be read, or is not the folder's."""


class SondeWarning(UserWarning):
    """A result is in doubt."""


def add_note(error: BaseException, note: str) -> None:
    """Does what BaseException.add_note does from Python 3.11 on."""
    vars(error).setdefault("__notes__", []).append(note)


def warn(text: str) -> None:
    """Warns at the line that called into the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "sonde_oed":
        level, frame = level + 1, frame.f_back
    warnings.warn(text, SondeWarning, stacklevel=level)
