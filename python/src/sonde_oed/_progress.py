"""Shows how long work is going: on a terminal, in a log or in a notebook."""

from __future__ import annotations

import importlib
import shutil
import sys
import time
from collections.abc import Callable
from typing import Union

ProgressOption = Union[bool, Callable[[str], object]]

_QUIET_SECONDS = 1
_LINE_SECONDS = 5


class Progress:
    """Shows nothing."""

    def update(self, text: str) -> None:
        """Replaces what was said of the work under way."""

    def log(self, text: str) -> None:
        """Says something that should stay."""

    def start(self) -> None:
        """Marks the start of a call."""

    def finish(self) -> None:
        """Takes a live display away."""


class _Callback(Progress):
    def __init__(self, callback: Callable[[str], object]) -> None:
        self._callback = callback

    def update(self, text: str) -> None:
        self._callback(text)

    def log(self, text: str) -> None:
        self._callback(text)


class _Lines(Progress):
    """A line now and then, for a file."""

    _first, _every = float(_LINE_SECONDS), float(_LINE_SECONDS)
    _due = 0.0

    def start(self) -> None:
        self._due = time.monotonic() + self._first

    def update(self, text: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + self._every
            self._show("sonde: " + text)

    def log(self, text: str) -> None:
        self.finish()
        print("sonde: " + text, file=sys.stderr, flush=True)

    def _show(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class _Terminal(_Lines):
    _first, _every = _QUIET_SECONDS, 0
    _width = 0

    def _show(self, text: str) -> None:
        text = text[:shutil.get_terminal_size().columns - 1]
        print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._width = len(text)

    def finish(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0


class _Notebook(_Lines):
    _first, _every = _QUIET_SECONDS, 0
    _replace: Callable[..., object] | None = None

    def _show(self, text: str) -> None:
        if self._replace:
            self._replace({"text/plain": text}, raw=True)
        else:
            display = importlib.import_module("IPython.display").display
            self._replace = display({"text/plain": text}, raw=True, display_id=True).update

    def finish(self) -> None:
        if self._replace:
            self._replace({"text/plain": ""}, raw=True)
            self._replace = None


def choose_progress(option: ProgressOption) -> Progress:
    if callable(option):
        return _Callback(option)
    if not option or sys.stderr is None:
        return Progress()
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if sys.stderr.isatty() else _Lines()
