"""Carries one request at a time through the pipe, with its events."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

import numpy as np

from ._channel import Channel
from ._errors import SondeError
from ._interrupts import InterruptGuard
from ._progress import Progress
from ._solver import Solver
from ._types import JSON, Array

# How long the binary may take over a cancel before it is killed.
_CANCEL_SECONDS = 10


@dataclass
class Reply:
    message: JSON = field(default_factory=dict)
    payload: bytearray = field(default_factory=bytearray)
    # An interrupt or the model's exception. The request may have succeeded all the same.
    raised: BaseException | None = None

    @property
    def succeeded(self) -> bool:
        return bool(self.message) and not self.message.get("error")

    @property
    def result(self) -> JSON:
        return self.message.get("result") or {}

    def columns(self) -> dict[str, Array]:
        """Returns the matrix that came with the result, by the names of its columns."""
        names = self.result.get("columns") or []
        values = np.frombuffer(self.payload, "<f8")
        return dict(zip(names, values.reshape(len(names), len(values) // max(len(names), 1))))


class Client:
    """One run of the binary."""

    def __init__(self, cwd: str, solver: Solver, progress: Progress) -> None:
        self._channel = Channel(cwd)
        self._solver = solver
        self._progress = progress
        self._last_id = 0

    @property
    def alive(self) -> bool:
        return self._channel.alive

    def request(self, request: JSON, guard: InterruptGuard) -> Reply:
        """Raises nothing. If the reply has no message, the binary has been ended."""
        self._last_id += 1
        reply = Reply()
        try:
            self._progress.start()
            self._channel.send({"id": self._last_id, **request})
            reply.message, reply.payload = self._await_reply(guard)
        except BaseException as error:
            # A message may be torn, so nothing more can pass through this pipe.
            reply.raised = error
            self._solver.stop()
            self._channel.close(grace=0.5)
        failure = self._solver.finish()
        self._progress.finish()
        reply.raised = guard.caught or failure or reply.raised
        return reply

    def _await_reply(self, guard: InterruptGuard) -> tuple[JSON, bytearray]:
        channel, solver = self._channel, self._solver
        deadline = None
        while True:
            if deadline is None and (guard.caught is not None or solver.failure is not None):
                channel.send({"op": "cancel"})
                solver.stop()
                deadline = time.monotonic() + _CANCEL_SECONDS
            if deadline is not None and time.monotonic() > deadline:
                raise SondeError("the sonde process did not stop when it was told to")
            received = channel.receive()
            if received is None:
                continue
            message, payload = received
            event = message.get("event")
            if event is None and message.get("id", self._last_id) == self._last_id:
                return received
            if event == "solve" and deadline is None and guard.caught is None:
                solver.handle(channel, message, payload, guard)
            elif event == "progress":
                self._progress.update(message["text"])
            elif event == "log":
                self._progress.log(message["text"])

    def close(self) -> None:
        self._solver.stop()
        self._channel.close()
