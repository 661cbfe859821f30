"""The study: ask for a design, and tell what was measured."""

from __future__ import annotations

import copy
import html
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Union

from . import _results as results
from ._errors import InputError
from ._job import JobSource, job_from_arguments, job_from_file
from ._model import Model
from ._plain import plain, whole
from ._progress import ProgressOption, choose_progress
from ._rows import as_csv, as_row, as_rows
from ._session import Session
from ._signature import model_name
from ._solver import Solver, count_cores
from ._types import JSON, FilePath, ModelFunction, Rows

# A dict by name, or the list that a job file has.
Entries = Union[Mapping[str, object], Sequence[Mapping[str, object]]]


class Study:
    """A campaign of experiments, planned a stage at a time.

    Args:
        model: a function, or what a job file has under `model`. The function is called by
            keyword with the design variables and parameters that it names. It returns one
            value, a sequence in the order of the observations, or a dict by name.
        parameters: by name, a frozen SciPy distribution or a job file's prior.
        design: by name, a tuple (low, high), a list of the allowed values, a fixed number, or a
            job file's entry such as {"range": (0, 10), "step": 0.5}.
        observations: by name, a standard deviation, an expression for it, or a job file's noise.
        folder: keeps the study, so that a later one goes on from there.
        seed: fixes all randomness.
        workers: the most cores to use; by default all. With 1, the function is only ever
            called in this process.
        vectorized: whether the function takes arrays of inputs; by default that is found out.
        progress: False for silence, or a function that takes each line.
        new_model: keeps only the folder's measurements, since the model has changed.
        **job: any other key of a job file.

    An exception of the function is raised by the method that needed it, with the inputs in its
    `sonde_inputs`. After that, or after Ctrl-C, the study can still be used.
    """

    def __init__(
        self,
        model: ModelFunction | Mapping[str, object],
        parameters: Entries,
        design: Entries,
        observations: Entries,
        *,
        folder: FilePath | None = None,
        seed: int | None = None,
        workers: int | None = None,
        vectorized: bool | None = None,
        progress: ProgressOption = True,
        new_model: bool = False,
        **job: object,
    ) -> None:
        source = job_from_arguments({
            "model": model, "parameters": parameters, "design": design,
            "observations": observations, **job,
        })
        self._open(source, folder, seed, workers, vectorized, progress, new_model)

    @classmethod
    def from_file(
        cls,
        path: FilePath,
        *,
        folder: FilePath | None = None,
        seed: int | None = None,
        workers: int | None = None,
        vectorized: bool | None = None,
        progress: ProgressOption = True,
        new_model: bool = False,
        **overrides: object,
    ) -> Study:
        """Opens a job file. Keys of the job override the file's, as the constructor takes them.

        A dict such as method={"precision": 0.1} changes only the keys that it has, and None
        removes a key. `model`, which may be a function, is replaced as a whole.
        """
        study = cls.__new__(cls)
        source = job_from_file(path, overrides)
        study._open(source, folder, seed, workers, vectorized, progress, new_model)
        return study

    def _open(
        self,
        source: JobSource,
        folder: FilePath | None,
        seed: int | None,
        workers: int | None,
        vectorized: bool | None,
        progress: ProgressOption,
        new_model: bool,
    ) -> None:
        options: JSON = {}
        if folder is not None:
            options["folder"] = os.path.realpath(folder)
        if seed is not None:
            options["seed"] = whole(seed, "seed", 0)
        if workers is not None:
            options["workers"] = whole(workers, "workers", 1)
        if new_model:
            options["new_model"] = True
        models = {}
        if function := source.function:
            options["serves"] = True
            declared = None if vectorized is None else bool(vectorized)
            models[model_name(function)] = Model(function, declared)
        solver = Solver(models, options.get("workers") or count_cores())
        self._seed: int | None = options.get("seed")
        self._session = Session(source, options, solver, choose_progress(progress))
        self._columns = frozenset(self.design + self.observations)
        self._planned = False

    @property
    def name(self) -> str:
        return str(self._session.description["name"])

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters."""
        return list(self._session.description["parameters"])

    @property
    def design(self) -> list[str]:
        """The names of the design variables."""
        return list(self._session.description["design"] or [])

    @property
    def observations(self) -> list[str]:
        """The names of the observations."""
        return list(self._session.description["observations"])

    @property
    def measured(self) -> int:
        """How many stages have measurements, those found in the folder included."""
        return self._session.measured

    @property
    def folder(self) -> Path | None:
        return Path(self._session.folder) if self._session.folder else None

    @property
    def seed(self) -> int | None:
        """The seed, if one was given."""
        return self._seed

    @property
    def job(self) -> JSON:
        """The job, which `json.dump` turns into a job file."""
        job: JSON = self._session.description["job"]
        return copy.deepcopy(job["job"] if "version" in job else job)

    def ask(self) -> results.Plan:
        """Returns the plan of the first stage without measurements."""
        plan = results.read_plan(self._session.request({"op": "ask"}).result)
        self._planned = True
        return plan

    def tell(self, rows: Rows) -> int:
        """Stores measurements as the next stage, and returns its number.

        `rows` is a dict of the design and the observations, a list of them, a DataFrame, or the
        path of a table. None or NaN is missing, and "<0.1" is censored. The rows need not be
        those that were planned. With a folder, they are on the disk when this returns.
        """
        request: JSON = {"op": "tell"}
        if isinstance(rows, (str, os.PathLike)):
            request["file"] = os.path.abspath(rows)
        elif (table := as_csv(rows)) is not None:
            request["table"] = table
        else:
            request["rows"] = as_rows(rows, "rows", self._columns)
        return int(self._session.request(request, {"rows": rows}).result["stage"])

    def amend(
        self,
        stage: int,
        row: int = 1,
        values: Mapping[str, object] | None = None,
        *,
        withdraw: bool = False,
    ) -> None:
        """Corrects some values of a row, or withdraws it. Stages and rows count from 1."""
        if bool(values) == bool(withdraw):
            raise InputError("give either values or withdraw=True")
        request: JSON = {
            "op": "amend", "stage": whole(stage, "stage", 0), "row": whole(row, "row", 1),
        }
        if withdraw:
            request["withdraw"] = True
        else:
            request["values"] = as_row(values, "values", self._columns)
        self._session.request(request, {"stage": stage, "row": row, "values": values})

    def measurements(self) -> list[list[dict[str, float | None]]]:
        """Returns the rows of each measured stage, with None for what is missing."""
        return list(self._session.request({"op": "measurements"}).result["stages"] or [])

    @property
    def data(self) -> list[dict[str, float | None]]:
        """The rows of all measured stages in one list, as `pandas.DataFrame` takes it."""
        return [row for stage in self.measurements() for row in stage]

    def posterior(self, samples: int | None = None, exact: bool = False) -> results.Posterior:
        """Returns the posterior, with so many samples, or else with those that are at hand.

        `exact` draws them by a Metropolis sampler on the true model.
        """
        request: JSON = {"op": "posterior", "exact": bool(exact)}
        if samples is not None:
            request["samples"] = whole(samples, "samples", 1)
        reply = self._session.request(request, {"samples": samples})
        return results.read_posterior(reply.result, reply.columns())

    def eval(
        self, *designs: Rows, select: Sequence[str] | None = None
    ) -> list[results.Evaluation]:
        """Scores designs for the stage that `ask` would plan.

        Each is a dict of settings, or a list of them for a batch. `select` names the
        observations to measure.
        """
        listed = [as_rows(d, f"designs[{i}]", self._columns) for i, d in enumerate(designs)]
        request: JSON = {"op": "eval", "designs": listed or ([] if self.design else [[{}]])}
        if select is not None:
            request["select"] = [select] if isinstance(select, str) else plain(select, "select")
        given = {"designs": listed, "select": select}
        answer = self._session.request(request, given).result
        return [results.read_evaluation(design) for design in answer["designs"]]

    def rehearse(self, runs: int = 100, stages: int | None = None) -> results.Rehearsal:
        """Simulates so many further `stages`: by default those left, if the job counts them."""
        request: JSON = {"op": "rehearse", "runs": whole(runs, "runs", 2)}
        if stages is not None:
            request["stages"] = whole(stages, "stages", 1)
        reply = self._session.request(request, {"runs": runs, "stages": stages})
        return results.read_rehearsal(reply.result, reply.columns())

    def run(self) -> results.Result:
        """Does what `sonde run` does: with a `truth`, it simulates every stage."""
        result = results.read_result(self._session.request({"op": "run"}).result)
        self._planned = True
        self._session.measured = sum("data" in stage for stage in result.stages)
        return result

    def check(self) -> results.Check:
        """Tries the model, and forecasts the cost of a run."""
        return results.read_check(self._session.request({"op": "check"}).result)

    def report(self, path: FilePath | None = None, *, rehearsal: bool = False) -> results.Report:
        """Returns the report, or that of the last rehearsal, and writes it to any `path`."""
        answer = self._session.request({"op": "report", "rehearsal": bool(rehearsal)}).result
        if path is not None:
            Path(path).write_bytes(answer["html"].encode())
        place = path or answer.get("path")
        return results.Report(answer["html"], Path(place) if place else None)

    def close(self) -> None:
        """Completes the folder and frees it. This also happens when the study is dropped."""
        self._session.close()

    def __enter__(self) -> Study:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self._session.close()
        else:
            self._session.close_quietly()

    def __repr__(self) -> str:
        facts = [repr(self.name), f"measured={self.measured}"]
        if self.folder:
            facts.append(f"folder={str(self.folder)!r}")
        if self._session.closed:
            facts.append("closed")
        return f"Study({', '.join(facts)})"

    def _repr_html_(self) -> str:
        if not self._session.closed and (self._planned or self.measured):
            return self.report()._repr_html_()
        lists = {
            "parameters": self.parameters, "design": self.design,
            "observations": self.observations,
        }
        rows = "".join(
            f"<tr><th>{title}</th><td>{html.escape(', '.join(names))}</td></tr>"
            for title, names in lists.items()
        )
        return f"<table><caption>{html.escape(repr(self))}</caption>{rows}</table>"
