"""Keeps a study open in the binary, and opens it again if the binary is lost."""

from __future__ import annotations

import atexit
import contextlib
import os
import tempfile
import threading
import weakref
from collections.abc import Mapping
from pathlib import Path

from ._client import Client, Reply
from ._errors import SondeError, add_note, warn
from ._interrupts import InterruptGuard
from ._job import JobSource
from ._progress import Progress
from ._solver import Solver
from ._types import JSON
from ._wording import exception_for, name_frame, reword

_sessions: weakref.WeakSet[Session] = weakref.WeakSet()


class Session:
    """`options` are the keys of `open` beside the job."""

    closed: str | None = "the study did not open"

    def __init__(
        self, source: JobSource, options: JSON, solver: Solver, progress: Progress
    ) -> None:
        self._source = source
        self._options = dict(options)
        self._solver = solver
        self._progress = progress
        self._cwd = os.getcwd()
        self._owner = os.getpid()
        self._lock = threading.RLock()
        self._busy = False
        self._client: Client | None = None
        self._warnings: list[str] = []
        # Without a folder: the requests that changed the record, each with any file's content.
        self._history: list[tuple[JSON, bytes | None]] = []
        self.folder: str | None = options.get("folder")
        self.description: JSON = {}
        self.measured = 0
        for other in list(_sessions):
            if self.folder and other.folder == self.folder and other._owner == self._owner:
                other.close("the study was closed when a later one opened its folder")
        with InterruptGuard() as guard:
            self._open(guard)
        self.closed = None
        _sessions.add(self)
        if guard.caught is not None:
            raise guard.caught
        self._warn()

    def _open(self, guard: InterruptGuard) -> Client:
        if self._client:
            self._client.close()
        self._client = None
        client = Client(self._cwd, self._solver, self._progress)
        try:
            with tempfile.TemporaryDirectory() as scratch:
                request = {"op": "open", **self._source.request(scratch), **self._options}
                reply = client.request(request, guard)
                for key in self._source.tables:
                    name_frame(reply.message, os.path.join(scratch, key + ".csv"), key)
                self._check(reply, self._source.given)
                self._warnings += reply.message.get("warnings") or []
                for request, content in self._history:
                    if content is not None:
                        copy = Path(scratch, os.path.basename(request["file"]))
                        copy.write_bytes(content)
                        request = {**request, "file": str(copy)}
                    self._check(client.request(request, guard), {})
        except BaseException:
            client.close()
            raise
        self._options.pop("new_model", None)
        self.description = reply.result
        if not self._history:
            self.measured = reply.result["measured"]
        self._client = client
        return client

    def request(self, request: JSON, given: Mapping[str, object] | None = None) -> Reply:
        """Returns a successful reply. `given` holds the caller's arguments, for an error."""
        with self._lock:
            if self.closed:
                raise SondeError(self.closed)
            if self._busy:
                raise SondeError("a study cannot be used from within its own model or progress")
            self._busy = True
            try:
                with InterruptGuard() as guard:
                    reply = self._exchange(request, guard)
            finally:
                self._busy = False
        if guard.caught is not None:
            reply.raised = guard.caught
        if reply.raised is not None and request["op"] == "tell":
            add_note(reply.raised, self._fate_of_rows(reply))
        try:
            self._check(reply, {**self._source.given, **(given or {})})
        finally:
            self._warn()
        return reply

    def _exchange(self, request: JSON, guard: InterruptGuard) -> Reply:
        client = self._client
        if client is None or not client.alive:
            client = self._open(guard)
        content = None
        if not self.folder and "file" in request:
            with contextlib.suppress(OSError):  # The binary says what is wrong with it.
                content = Path(request["file"]).read_bytes()
        reply = client.request(request, guard)
        if "table" in request:
            name_frame(reply.message, "table", "rows")
        self._warnings += reply.message.get("warnings") or []
        if reply.succeeded and request["op"] in ("tell", "amend"):
            self.measured = reply.result.get("stage", self.measured)
            if not self.folder:
                self._history.append((request, content))
        return reply

    def _fate_of_rows(self, reply: Reply) -> str:
        if reply.succeeded:
            return f"The rows were stored as stage {self.measured}, so do not tell them again."
        if reply.message or not self.folder:
            return "The rows were not stored, so tell them again."
        return "The rows may have been stored: see study.measurements() before telling them again."

    def _check(self, reply: Reply, given: Mapping[str, object]) -> None:
        if reply.raised is not None:
            raise reply.raised
        if not reply.succeeded:
            raise exception_for(reply.message["error"], given)

    def _warn(self) -> None:
        texts, self._warnings = self._warnings, []
        for text in texts:
            warn(reword(text))

    def close(self, reason: str = "the study is closed") -> None:
        """Completes the folder, and ends the binary."""
        if self.closed:
            return
        with self._lock:
            try:
                if self._client and self._client.alive:
                    self.request({"op": "close"})
            finally:
                self.closed = reason
                if self._client:
                    self._client.close()

    def close_quietly(self) -> None:
        """Closes where nobody could catch an exception, or wait for another thread."""
        if self.closed or self._owner != os.getpid() or not self._lock.acquire(blocking=False):
            return
        try:
            self.close()
        except Exception as error:
            warn(f"the study did not close cleanly, but its measurements are safe: {error}")
        finally:
            self._lock.release()

    def __del__(self) -> None:
        self.close_quietly()


@atexit.register
def _close_all() -> None:
    for session in list(_sessions):
        session.close_quietly()
