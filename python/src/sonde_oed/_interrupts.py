"""Holds Ctrl-C back while it could tear a message."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from types import FrameType


class InterruptGuard:
    """Keeps what the SIGINT handler raises in `caught`.

    The exception is raised on the spot only while `exposed` is set, or at a second interrupt.
    """

    def __init__(self) -> None:
        self.caught: BaseException | None = None
        self.exposed = False
        self._previous: Callable[[int, FrameType | None], object] | None = None

    def __enter__(self) -> InterruptGuard:
        if threading.current_thread() is threading.main_thread():
            previous = signal.getsignal(signal.SIGINT)
            if callable(previous):
                self._previous = previous
                signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        assert self._previous is not None
        try:
            self._previous(number, frame)
        except BaseException as error:
            again = self.caught is not None
            self.caught = error
            if again or self.exposed:
                raise
