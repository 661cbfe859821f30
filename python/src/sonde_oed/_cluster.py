"""Jobs on a cluster, through the command line's --json."""

from __future__ import annotations

import csv
import io
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._binary import find_binary
from ._errors import InputError, SondeError, warn
from ._job import job_from_file
from ._plain import whole
from ._progress import ProgressOption, choose_progress
from ._results import JobStatus, Rehearsal, Result, read_rehearsal, read_result, read_status
from ._rows import as_csv, as_row, as_rows
from ._serve import broker_url
from ._study import Study
from ._types import JSON, FilePath, Rows

_EXIT_BAD_INPUT = 2
_ACTIVE = ("queued", "running")
_POLL_SECONDS = 1.0

# The method Cluster.list hides the built-in from the class's annotations.
_Strings = list[str]
_Statuses = list[JobStatus]


class Cluster:
    """The cluster whose broker is at `url`, by default $SONDE_NATS.

    Credentials come from the SONDE_NATS_* variables. A job is known by the id from `submit`.
    """

    def __init__(self, url: str | None = None, *, progress: ProgressOption = True) -> None:
        self._url = broker_url(url)
        self._progress = progress

    def __repr__(self) -> str:
        hosts = ",".join(url.rpartition("@")[2] for url in self._url.split(","))
        return f"Cluster({hosts!r})"

    def _run(self, command: str, *words: str, flags: _Strings | None = None) -> str:
        # The URL may hold a password, which a command line would show to every user. The empty
        # working folder keeps an id from being taken for a folder of that name.
        with tempfile.TemporaryDirectory() as empty:
            done = subprocess.run(
                [find_binary(), command, *(flags or []), "--", *words],
                stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace",
                env={**os.environ, "SONDE_NATS": self._url}, cwd=empty,
            )
        if done.returncode:
            said = done.stderr.strip().removeprefix("sonde: ")
            kind = InputError if done.returncode == _EXIT_BAD_INPUT else SondeError
            raise kind(said or f"sonde {command} ended with status {done.returncode}")
        for line in done.stderr.splitlines():
            if line.startswith("Warning: "):
                warn(line.removeprefix("Warning: "))
        return done.stdout

    def _ask(self, command: str, *words: str, flags: _Strings | None = None) -> Any:
        return json.loads(self._run(command, *words, flags=["--json", *(flags or [])]))

    def submit(
        self,
        job: Study | FilePath,
        *,
        seed: int | None = None,
        rehearse: int | None = None,
        **overrides: object,
    ) -> str:
        """Queues a study or a job file, or so many rehearsals of it, and returns the job's id.

        Overrides are as for `Study.from_file`. A study's measurements go along as the job's
        data, and its function needs a worker that serves it under its name.
        """
        with tempfile.TemporaryDirectory() as scratch:
            if isinstance(job, Study):
                seed = job.seed if seed is None else seed
                content: JSON = {**job.job, "name": job.name}
                if rows := job.data:
                    content["data"] = [*content.get("data", []), *rows]
                job = Path(scratch, "study.json")
                job.write_text(json.dumps(content, ensure_ascii=False), "utf-8")
            request = job_from_file(job, overrides).request(scratch)
            flags = [f"--set={override}" for override in request["set"]]
            if seed is not None:
                flags.append(f"--seed={whole(seed, 'seed', 0)}")
            if rehearse is not None:
                flags.append(f"--rehearse={whole(rehearse, 'rehearse', 2)}")
            return str(self._ask("submit", request["file"], flags=flags)["id"])

    def status(self, id: str) -> JobStatus:
        return read_status(self._ask("status", id))

    def list(self) -> _Statuses:
        """Returns the status of every job."""
        return [read_status(status) for status in self._ask("list")]

    def logs(self, id: str) -> _Strings:
        """Returns the lines of the job's log so far."""
        lines = self._run("logs", id, flags=["--json"]).split("\n")
        return [json.loads(line)["text"] for line in lines if line]

    def watch(self, id: str, timeout: float | None = None) -> Iterator[JobStatus]:
        """Yields the job's status about once a second, until it is neither queued nor running.

        After `timeout` seconds it raises TimeoutError. That, or Ctrl-C, leaves the job running.
        """
        start, pause = time.monotonic(), _POLL_SECONDS / 8
        while True:
            status = self.status(id)
            yield status
            if status.state not in _ACTIVE:
                return
            if timeout is not None and time.monotonic() - start > timeout:
                raise TimeoutError(f"after {timeout:g} s, {_describe(status)}")
            time.sleep(pause)
            pause = min(2 * pause, _POLL_SECONDS)

    def wait(self, id: str, timeout: float | None = None) -> Result | Rehearsal:
        """Shows progress until the job is done or needs measurements, and returns its result.

        It raises SondeError if the job failed or was cancelled.
        """
        progress = choose_progress(self._progress)
        progress.start()
        try:
            for status in self.watch(id, timeout):
                progress.update(_describe(status))
        finally:
            progress.finish()
        if status.state in ("failed", "cancelled"):
            raise SondeError(f"{id}: {status.error or status.state}")
        with tempfile.TemporaryDirectory() as scratch:
            return self.fetch(id, Path(scratch, "job"))

    def fetch(self, id: str, folder: FilePath) -> Result | Rehearsal:
        """Copies the job's record and report to a folder, and returns its result so far."""
        answer = self._ask("fetch", id, flags=["--out=" + os.path.abspath(folder)])
        for text in answer.get("warnings") or []:
            warn(text)
        if "gain" not in answer:
            return read_result(answer)
        with open(Path(folder, "rehearsal.csv"), encoding="utf-8-sig", newline="") as file:
            names, *rows = csv.reader(file)
        columns = np.array([[float(cell or "nan") for cell in row] for row in rows]).T
        return read_rehearsal(answer, dict(zip(names, columns)))

    def observe(self, id: str, rows: Rows) -> None:
        """Hands in measurements, in any form that `Study.tell` takes."""
        if isinstance(rows, (str, os.PathLike)):
            self._run("observe", id, os.path.abspath(rows))
            return
        text = as_csv(rows) or _csv_text(as_rows(rows, "rows", ()))
        with tempfile.TemporaryDirectory() as scratch:
            # A new name, since a known one would be taken for that file with corrections.
            path = Path(scratch, f"rows-{time.time_ns()}.csv")
            path.write_bytes(text.encode())
            self._run("observe", id, str(path))

    def amend(
        self,
        id: str,
        stage: int,
        row: int = 1,
        values: Mapping[str, object] | None = None,
        *,
        withdraw: bool = False,
    ) -> None:
        """Corrects or withdraws a row, as `Study.amend` does."""
        if bool(values) == bool(withdraw):
            raise InputError("give either values or withdraw=True")
        changes = [f"--value={k}={v}" for k, v in as_row(values or {}, "values", ()).items()]
        place = [f"--stage={whole(stage, 'stage', 0)}", f"--row={whole(row, 'row', 1)}"]
        self._run("amend", id, flags=place + (changes or ["--withdraw"]))

    def retry(self, id: str, *, new_model: bool = False, **overrides: object) -> None:
        """Resumes a job, with any other `method`, `failures` or `stages`."""
        with tempfile.TemporaryDirectory() as scratch:
            flags = [f"--set={s}" for s in job_from_file(id, overrides).request(scratch)["set"]]
            self._run("retry", id, flags=flags + (["--new-model"] if new_model else []))

    def cancel(self, id: str) -> None:
        """Stops the job, and keeps its record."""
        self._run("cancel", id)

    def remove(self, id: str) -> None:
        """Deletes a job that is neither queued nor running, with its measurements."""
        self._run("remove", id)


def _describe(status: JobStatus) -> str:
    text = f"{status.id} is {status.state} at stage {status.stage}"
    details = status.details
    if status.waiting_for:
        return f"{text}, waiting for {status.waiting_for} {details.get('model', '')}".rstrip()
    if details.get("batch"):
        return f"{text}, {details.get('solved', 0)} of {details['batch']} solves"
    doing = details.get("held_up") or (details.get("progress") or {}).get("phase")
    return f"{text}, {doing}" if doing else text


def _csv_text(rows: list[JSON]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
