"""Answers the binary's `solve` events: in this process if that is quick, or else in a pool."""

from __future__ import annotations

import functools
import logging
import os
import threading
import time
from collections.abc import Mapping

import numpy as np

from . import _pool
from ._channel import Channel
from ._child import Unpicklable
from ._errors import ModelError
from ._interrupts import InterruptGuard
from ._model import Call, Model, describe
from ._types import JSON, Array

# A call that takes longer repays the trip to a child.
_SLOW_SECONDS = 0.002
# Children are started only once a request has this much work for them.
_START_SECONDS = 0.1


def count_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Solver:
    """Solves for a study. The first exception ends the request, and is kept in `failure`."""

    def __init__(self, models: Mapping[str, Model], workers: int) -> None:
        self._models = models
        self._workers = workers
        self._pool: _pool.Pool | None = None
        self._owner = os.getpid()
        self._row_seconds = 0.0
        self._spent_seconds = 0.0
        self._last_call: Call | None = None
        self.failure: BaseException | None = None

    def handle(self, channel: Channel, event: JSON, data: bytearray, guard: InterruptGuard) -> None:
        inputs, rows = tuple(event["inputs"]), event["rows"]
        batch = np.frombuffer(data, "<f8").reshape(len(inputs), rows)
        call = self._last_call = Call(event["model"], inputs, tuple(event["outputs"]), batch)
        try:
            if self._workers > 1 and self._is_slow(rows):
                self._hand_out(channel, event["call"], call)
                return
            start = time.perf_counter()
            try:
                guard.exposed = True
                outputs = self._models[call.model].solve(call)
            finally:
                guard.exposed = False
        except BaseException as error:
            self._fail(channel, event["call"], error)
            return
        seconds = time.perf_counter() - start
        self._spent_seconds += seconds
        self._row_seconds = seconds / max(rows, 1)
        _answer(channel, event["call"], outputs)

    def _is_slow(self, rows: int) -> bool:
        expected = self._row_seconds * rows
        if expected < _SLOW_SECONDS:
            return False
        return self._pool is not None or self._spent_seconds + expected > _START_SECONDS

    def _count_parts(self, call: Call) -> int:
        """A function that takes arrays gains little from a split, and may lose."""
        if self._models[call.model].bind(call).vectorized:
            return 1
        rows = call.batch.shape[1]
        if self._row_seconds >= _SLOW_SECONDS:
            return rows
        return max(1, min(self._workers, rows, int(self._row_seconds * rows / _SLOW_SECONDS)))

    def _hand_out(self, channel: Channel, number: int, call: Call) -> None:
        rows, parts = call.batch.shape[1], self._count_parts(call)
        outputs = np.empty((len(call.outputs), rows))
        left, lock = parts, threading.Lock()

        def done(start: int, stop: int, outcome: _pool.Outcome) -> None:
            nonlocal left
            if isinstance(outcome, BaseException):
                self._fail(channel, number, outcome)
                return
            outputs[:, start:stop], seconds = outcome
            self._row_seconds = seconds / max(stop - start, 1)
            with lock:
                left -= 1
                complete = left == 0
            if complete:
                _answer(channel, number, outputs)

        if self._pool is None or self._owner != os.getpid():
            self._pool, self._owner = _pool.Pool(self._models, self._workers), os.getpid()
        for k in range(parts):
            start, stop = rows * k // parts, rows * (k + 1) // parts
            self._pool.submit(call.part(start, stop), functools.partial(done, start, stop))

    def _fail(self, channel: Channel, number: int, error: BaseException) -> None:
        # The call gets no answer, which would put a failed input in the record.
        if self.failure is None:
            self.failure = error

    def finish(self) -> BaseException | None:
        """Ends a request, and returns what the model raised in it."""
        # Forks are cheap, and new ones see what the caller has changed in the meantime.
        if self._pool and (_pool.FORKS or self._pool.pending or self.failure):
            self.stop()
        failure, self.failure, self._spent_seconds = self.failure, None, 0
        if isinstance(failure, Unpicklable):
            return self._raise_here(failure)
        return failure

    def _raise_here(self, stand_in: ModelError) -> BaseException:
        """Repeats a row in this process, for the exception that a child could not send."""
        inputs = vars(stand_in)["sonde_inputs"]
        if inputs and self._last_call:
            call = self._last_call._replace(batch=np.array([[*inputs.values()]]).T)
            try:
                self._models[call.model].solve(call)
            except Exception as error:
                return error
        return stand_in

    def stop(self) -> None:
        """Ends all children."""
        pool, self._pool = self._pool, None
        if pool and self._owner == os.getpid():
            pool.stop()


class WorkerSolver(Solver):
    """Solves for a cluster, where an exception fails its input, and the work goes on."""

    def _is_slow(self, rows: int) -> bool:
        return True

    def _count_parts(self, call: Call) -> int:
        return 1

    def _fail(self, channel: Channel, number: int, error: BaseException) -> None:
        if not isinstance(error, Exception):
            super()._fail(channel, number, error)
            return
        text = describe(error)
        logging.getLogger("sonde_oed").warning("a solve failed: %s", text)
        channel.send({"op": "answer", "call": number, "error": text})


def _answer(channel: Channel, number: int, outputs: Array) -> None:
    payload = outputs.astype("<f8", copy=False).tobytes()
    channel.send({"op": "answer", "call": number, "bytes": len(payload)}, payload)
