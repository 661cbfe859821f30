"""Times one ask and tell on examples/peak.yaml at precision 0.1.

    python python/benchmarks/ask_tell.py [STEPS]

For each model it prints the median step, the medians of the 21 steps around step 20 and around
step STEPS (by default 1,000), and their ratio.
"""

from __future__ import annotations

import random
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

import sonde_oed as sonde

JOB = Path(__file__).resolve().parents[2] / "examples/peak.yaml"
HALF_WINDOW = 10

Values = TypeVar("Values", float, NDArray[np.float64])


def peak(x: Values, x0: Values, a: Values, b: Values) -> Values:
    return b + a / (((x - x0) / 0.1) ** 2 + 1)


def step_milliseconds(study: sonde.Study, steps: int) -> list[float]:
    noise = random.Random(1)
    times = []
    for _ in range(steps):
        start = time.perf_counter()
        x = study.ask().design[0]["x"]
        study.tell({"x": x, "signal": noise.gauss(peak(x, 3.1, -1500.0, 50200.0), 500)})
        times.append(1000 * (time.perf_counter() - start))
    return times


def around(times: list[float], step: int) -> float:
    return statistics.median(times[max(step - 1 - HALF_WINDOW, 0):step + HALF_WINDOW])


def open_study(model: str, folder: Path | None) -> sonde.Study:
    method = {"precision": 0.1}
    if model == "formula":
        return sonde.Study.from_file(JOB, folder=folder, method=method, stages="open")
    return sonde.Study.from_file(JOB, folder=folder, method=method, stages="open", model=peak)


def main() -> None:
    last = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"model    folder  median ms  step 20  step {last:<5} ratio")
    for model in ("formula", "NumPy"):
        for durable in (False, True):
            with tempfile.TemporaryDirectory() as scratch:
                with open_study(model, Path(scratch, "peak.out") if durable else None) as study:
                    times = step_milliseconds(study, last + HALF_WINDOW)
            early, late = around(times, 20), around(times, last)
            print(f"{model:8} {'yes' if durable else 'no':6} {statistics.median(times):10.2f} "
                  f"{early:8.2f} {late:10.2f} {late / early:6.2f}", flush=True)


if __name__ == "__main__":
    main()
