"""Finds and starts the sonde binary."""

from __future__ import annotations

import csv
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from ._errors import SondeError

_NAME = "sonde.exe" if sys.platform == "win32" else "sonde"
_SITE = Path(__file__).resolve().parent.parent
_DIST_INFO = sorted(_SITE.glob("sonde_oed-*.dist-info"))


def installed_version() -> str:
    """Returns the wheel's version, or "unknown" in a source tree."""
    return _DIST_INFO[-1].stem.partition("-")[2] if _DIST_INFO else "unknown"


def _places() -> Iterator[Path]:
    for info in _DIST_INFO:
        if (info / "RECORD").is_file():
            for row in csv.reader((info / "RECORD").read_text("utf-8").splitlines()):
                if row and Path(row[0]).name == _NAME:
                    yield _SITE / row[0]
    yield _SITE / "bin" / _NAME  # pip install --target
    yield Path(sysconfig.get_path("scripts")) / _NAME


def find_binary() -> str:
    """Returns $SONDE_BINARY, or else the binary of this wheel, or else the one on the PATH."""
    chosen = os.environ.get("SONDE_BINARY")
    if chosen:
        found = shutil.which(chosen)
        if not found:
            raise SondeError(f"SONDE_BINARY is {chosen!r}, which is no program")
    else:
        found = next((str(p) for p in _places() if p.is_file()), None) or shutil.which(_NAME)
        if not found:
            raise SondeError("the sonde binary is missing; install the wheel, or set SONDE_BINARY")
    return os.path.abspath(found)


def start_detached(
    command: Sequence[str],
    *,
    stdout: int | IO[bytes] | None = subprocess.PIPE,
    stderr: int | IO[bytes] | None = None,
    cwd: str | None = None,
) -> subprocess.Popen[bytes]:
    """Starts a process in a group of its own, which the terminal's Ctrl-C does not reach."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, stdout=stdout, stderr=stderr, cwd=cwd,
        start_new_session=sys.platform != "win32", creationflags=flags,
    )
