"""What a study or a cluster returns. `details` always holds the binary's whole answer."""

from __future__ import annotations

import html
import importlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._types import JSON, Array


def _data_frame(columns: dict[str, Array]) -> Any:
    try:
        pandas = importlib.import_module("pandas")
    except ImportError:
        raise ImportError("to_pandas needs pandas, which is not installed") from None
    return pandas.DataFrame(columns)


def _floats(values: JSON) -> dict[str, float]:
    """JSON writes a whole number without a point, and null for one that is not finite."""
    return {name: float("nan" if value is None else value) for name, value in values.items()}


def _interval(answer: JSON) -> tuple[float, float] | None:
    ends = answer.get("interval")
    return (float(ends[0]), float(ends[1])) if ends else None


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its 95% interval, which `estimator: map` does not give."""

    value: float
    interval: tuple[float, float] | None

    def __str__(self) -> str:
        ends = " [{:.4g}, {:.4g}]".format(*self.interval) if self.interval else ""
        return f"{self.value:.4g}{ends}"

    def __repr__(self) -> str:
        return f"Estimate({self})"


@dataclass(frozen=True, repr=False)
class Score(Estimate):
    """For D, the expected information gain in nats; for A, the expected sum of variances."""

    criterion: str

    def __repr__(self) -> str:
        return f"Score({self.criterion} = {self})"


@dataclass(frozen=True)
class Evaluation:
    """A design, which is a dict of settings for each experiment, and its score."""

    design: list[dict[str, float]]
    score: Score
    selected: list[str] | None = field(repr=False)
    price: float | None = field(repr=False)
    details: JSON = field(repr=False, compare=False)


@dataclass(frozen=True)
class Plan(Evaluation):
    """The best design for a stage, counted from 1."""

    stage: int


@dataclass(frozen=True, repr=False, eq=False)
class Posterior:
    """What is known of the parameters and the named targets.

    `quantiles[0.975]["a"]` is a quantile, `kl` is the divergence from the prior in nats, and
    `samples["a"]` holds equally weighted draws.
    """

    mean: dict[str, float]
    sd: dict[str, float]
    quantiles: dict[float, dict[str, float]]
    kl: float
    samples: dict[str, Array]
    details: JSON

    def to_pandas(self) -> Any:
        """Returns the samples as a DataFrame, with a column for each name."""
        return _data_frame(self.samples)

    def __repr__(self) -> str:
        shown = [f"{name} = {mean:.6g} ± {self.sd[name]:.3g}" for name, mean in self.mean.items()]
        return f"Posterior({', '.join(shown[:12])}{', …' if len(shown) > 12 else ''})"


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The expected gain of a whole campaign: adaptive, as one fixed batch, and at random."""

    runs: int
    gain: Estimate
    fixed: Estimate | None
    random: Estimate | None
    by_stage: list[JSON] = field(repr=False)
    coverage: dict[float, dict[str, float]] = field(repr=False)
    experiments: dict[str, Array] = field(repr=False)
    details: JSON = field(repr=False)

    def to_pandas(self) -> Any:
        """Returns the simulated experiments as a DataFrame."""
        return _data_frame(self.experiments)


@dataclass(frozen=True, repr=False)
class Result:
    """A job's outcome. `stages` is as in the command line's JSON."""

    name: str
    state: str
    stages: list[JSON]
    details: JSON = field(compare=False)

    def __repr__(self) -> str:
        return f"Result(name={self.name!r}, state={self.state!r}, {len(self.stages)} stages)"


@dataclass(frozen=True)
class Check:
    """A trial of the model. `signal` is each prediction's spread over that of its noise."""

    solve_seconds: float
    signal: dict[str, float]
    surrogate: str | None
    forecast: JSON | None
    details: JSON = field(repr=False, compare=False)


@dataclass(frozen=True)
class Report:
    """A page that a notebook displays. `path` is its file, if it has one."""

    html: str = field(repr=False)
    path: Path | None

    def _repr_html_(self) -> str:
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" title="sonde report" '
            'style="width: 100%; height: 45em; border: 0; background: white"></iframe>'
        )


@dataclass(frozen=True)
class JobStatus:
    """How a job on a cluster is doing."""

    id: str
    state: str
    stage: int
    waiting_for: str | None
    error: str | None
    details: JSON = field(repr=False, compare=False)


def _scored(answer: JSON) -> JSON:
    score = answer["score"]
    return {
        "design": [_floats(experiment) for experiment in answer["design"]],
        "score": Score(float(score["value"]), _interval(score), score["criterion"]),
        "selected": answer.get("selected"),
        "price": answer.get("price"),
        "details": answer,
    }


def read_evaluation(answer: JSON) -> Evaluation:
    return Evaluation(**_scored(answer))


def read_plan(answer: JSON) -> Plan:
    return Plan(**_scored(answer), stage=answer["stage"])


def _by_level(levels: JSON | None) -> dict[float, dict[str, float]]:
    return {float(level): _floats(values or {}) for level, values in (levels or {}).items()}


def read_posterior(answer: JSON, samples: dict[str, Array]) -> Posterior:
    summary = answer["posterior"]
    return Posterior(
        _floats(summary["mean"]), _floats(summary["sd"]), _by_level(summary.get("quantiles")),
        float(summary["kl"]), samples, answer,
    )


def read_rehearsal(answer: JSON, experiments: dict[str, Array]) -> Rehearsal:
    def estimate(key: str) -> Estimate:
        return Estimate(float(answer[key]["value"]), _interval(answer[key]))

    return Rehearsal(
        answer["runs"], estimate("gain"),
        estimate("fixed") if answer.get("fixed") else None,
        estimate("random") if answer.get("random") else None,
        answer["by_stage"], _by_level(answer.get("coverage")), experiments, answer,
    )


def read_result(answer: JSON) -> Result:
    return Result(answer["name"], answer["state"], answer.get("stages") or [], answer)


def read_check(answer: JSON) -> Check:
    return Check(
        float(answer["solve_seconds"]), _floats(answer.get("signal") or {}),
        answer.get("surrogate"), answer.get("run"), answer,
    )


def read_status(answer: JSON) -> JobStatus:
    return JobStatus(
        answer["id"], answer["state"], answer["stage"], answer.get("waiting_for"),
        answer.get("error"), answer,
    )
