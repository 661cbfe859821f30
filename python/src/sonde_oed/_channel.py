"""Messages to and from one `sonde pipe` process, as docs/reference/pipe.md frames them."""

from __future__ import annotations

import json
import os
import queue
import select
import subprocess
import sys
import tempfile
import threading
from typing import IO

from ._binary import find_binary, start_detached
from ._errors import SondeError
from ._pipe_ends import private, write_all
from ._types import JSON

_PROTOCOL = 1
_CHUNK = 1 << 16
# How long a wait lasts, and so how soon an interrupt or a child's failure is noticed.
_TICK_SECONDS = 0.05

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Ended(SondeError):
    """The binary is gone."""


if sys.platform == "win32":
    class _Reader:
        """Windows cannot wait on a pipe with a timeout, so a thread reads it."""

        def __init__(self, end: IO[bytes]) -> None:
            self._chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
            threading.Thread(target=self._pump, args=(end,), daemon=True).start()

        def _pump(self, end: IO[bytes]) -> None:
            try:
                while chunk := end.read(_CHUNK):
                    self._chunks.put(chunk)
            except (OSError, ValueError):
                pass  # closed from this side
            self._chunks.put(b"")

        def read(self) -> bytes | None:
            try:
                return self._chunks.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                return None
else:
    class _Reader:
        def __init__(self, end: IO[bytes]) -> None:
            self._end = end
            self._poll = select.poll()
            self._poll.register(end, select.POLLIN)

        def read(self) -> bytes | None:
            return self._end.read(_CHUNK) if self._poll.poll(_TICK_SECONDS * 1000) else None


class Channel:
    """One thread may receive, and any may send."""

    def __init__(self, cwd: str) -> None:
        self._owner = os.getpid()
        self._stderr = tempfile.TemporaryFile()
        command = [find_binary(), "pipe", "--protocol", str(_PROTOCOL)]
        try:
            self._process = start_detached(command, stderr=self._stderr, cwd=cwd)
        except OSError as error:
            self._stderr.close()
            raise SondeError(f"{command[0]} does not start: {error}") from error
        self._input = private(self._process.stdin)
        self._output = private(self._process.stdout)
        self._reader = _Reader(self._output)
        self._buffer = bytearray()
        self._header: JSON | None = None
        self._sending = threading.Lock()

    @property
    def alive(self) -> bool:
        return not self._input.closed and self._process.poll() is None

    def send(self, message: JSON, payload: bytes = b"") -> None:
        data = _encode(message).encode() + b"\n" + payload
        with self._sending:
            try:
                write_all(self._input, data)
            except (OSError, ValueError):
                pass  # The binary is gone, and receive will say why.

    def receive(self) -> tuple[JSON, bytearray] | None:
        """Returns the next message and its payload, or None if none comes for a moment."""
        buffer = self._buffer
        searched = 0
        while True:
            if self._header is None and (end := buffer.find(b"\n", searched)) >= 0:
                self._header = json.loads(buffer[:end].decode())
                del buffer[:end + 1]
            if self._header is not None and len(buffer) >= (size := self._header.get("bytes", 0)):
                message, payload, self._header = self._header, buffer[:size], None
                del buffer[:size]
                return message, payload
            searched = len(buffer)
            chunk = self._reader.read()
            if chunk is None:
                return None
            if not chunk:
                raise Ended(self._last_words())
            buffer += chunk

    def _last_words(self) -> str:
        self._wait(2)
        self._stderr.seek(0)
        said = self._stderr.read(4000).decode(errors="replace").strip()
        ended = f"the sonde process ended with status {self._process.returncode}"
        return f"{ended}: {said}" if said else ended

    def _wait(self, seconds: float) -> None:
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self._process.kill()
            self._process.wait()

    def close(self, grace: float = 2) -> None:
        """Ends the binary's input, and kills it if it outlasts that by `grace` seconds."""
        try:
            self._input.close()
            if os.getpid() == self._owner:
                self._wait(grace)
        finally:
            self._output.close()
            self._stderr.close()
