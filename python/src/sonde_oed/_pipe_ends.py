"""Pipe ends that forks do not keep.

Every helper process ends when its input does. A fork that kept a copy of the writing end, such
as a worker of the user's own multiprocessing pool, would keep the helper alive.
"""

from __future__ import annotations

import os
import sys
import weakref
from typing import IO

_ends: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


def private(end: IO[bytes] | None) -> IO[bytes]:
    """Has an unbuffered file closed in every fork, and returns it."""
    assert end is not None
    _ends.add(end)
    return end


def write_all(end: IO[bytes], data: bytes) -> None:
    """Writes to an unbuffered file, which may take less than it is given."""
    rest = memoryview(data)
    while rest:
        rest = rest[end.write(rest):]


def read_exactly(end: IO[bytes], count: int) -> bytes:
    """Reads from an unbuffered file, and raises EOFError if it ends early."""
    data = bytearray()
    while len(data) < count:
        chunk = end.read(count - len(data))
        if not chunk:
            raise EOFError
        data += chunk
    return bytes(data)


def _close_all() -> None:
    for end in list(_ends):
        end.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_all)
