"""Solves several batches at once."""

from __future__ import annotations

import queue
import sys
import threading
import time
from collections.abc import Callable, Mapping
from typing import Union

from . import _child
from ._model import Call, Model
from ._types import Array

# The outputs and the seconds that they took, or what was raised.
Outcome = Union[tuple[Array, float], BaseException]

# On macOS, system libraries do not survive a fork.
FORKS = sys.platform == "linux"


class Pool:
    """Up to `size` threads, each of which waits on a child process.

    If the models cannot be carried to a child, the threads call them themselves. Only one
    thread may use the pool.
    """

    def __init__(self, models: Mapping[str, Model], size: int) -> None:
        self._models = models
        self._size = size
        self._tasks: queue.SimpleQueue[tuple[Call, Callable[[Outcome], None]] | None]
        self._tasks = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._workers: dict[threading.Thread, _child.Child | None] = {}
        self._portable = True
        self._stopped = False
        self.pending = 0

    def submit(self, call: Call, done: Callable[[Outcome], None]) -> None:
        """Queues a call. `done` is called on another thread."""
        with self._lock:
            self.pending += 1
            short = len(self._workers) < min(self.pending, self._size)
        if short:
            child = self._new_child()
            thread = threading.Thread(target=self._work, args=(child,), daemon=True)
            with self._lock:
                self._workers[thread] = child
            thread.start()
        self._tasks.put((call, done))

    def _new_child(self) -> _child.Child | None:
        if sys.platform != "win32" and FORKS:
            return _child.fork_child(self._models)
        child = _child.spawn_child(self._models) if self._portable else None
        self._portable = child is not None
        return child

    def _solve_here(self, call: Call) -> tuple[Array, float]:
        start = time.perf_counter()
        return self._models[call.model].solve(call), time.perf_counter() - start

    def _work(self, child: _child.Child | None) -> None:
        died = False
        while not died and (task := self._tasks.get()) and not self._stopped:
            call, done = task
            outcome: Outcome
            try:
                outcome = child.solve(call) if child else self._solve_here(call)
            except BaseException as error:
                outcome, died = error, isinstance(error, _child.Died)
            with self._lock:
                self.pending -= 1
                if died:
                    del self._workers[threading.current_thread()]
            if not self._stopped:
                done(outcome)
        if child:
            child.close()

    def stop(self) -> None:
        """Ends the children at once. A thread that is inside the model is left to finish."""
        self._stopped = True
        with self._lock:
            workers = dict(self._workers)
        for child in workers.values():
            self._tasks.put(None)
            if child:
                child.kill()
        for thread, child in workers.items():
            if child and thread.is_alive():
                thread.join(1)
