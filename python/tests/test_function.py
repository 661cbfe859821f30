"""A function as the model of a study."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sonde_oed as sonde
from sonde_oed import _pool
from support import QUICK, all_gone, assert_line_posterior, line, line_gain, until

ROWS = [{"x": 2.0, "y": 1.5}, {"x": 0.0, "y": -0.25}]


@pytest.mark.parametrize("function", [
    lambda x, a, b: a * x + b,
    lambda x, a, b: float(a) * float(x) + float(b),
    lambda x, a, b: {"y": np.einsum("i,i->i", a, x) + b},
], ids=["either", "scalars", "arrays"])
def test_function_matches_the_closed_form(function):
    with line(function) as study:
        assert study.ask().score.value == pytest.approx(line_gain(2), abs=0.15)
        study.tell(ROWS)
        assert_line_posterior(study.posterior(), ROWS)


def test_vectors_go_in_and_out():
    study = sonde.Study(
        lambda x, m: x * m, {"m": {"size": 2, "prior": stats.norm()}}, {"x": (0, 1)},
        {"y": {"size": 2, "sd": 1}}, method=QUICK,
    )
    study.tell({"x": 1, "y": np.array([1, -2])})
    assert study.posterior().mean == pytest.approx({"m1": 0.5, "m2": -1}, abs=0.08)


def test_function_may_take_a_parameter_of_the_noise():
    study = sonde.Study(
        lambda x, a, s: a * x + s, {"a": stats.norm(), "s": stats.uniform(1, 1e-6)},
        {"x": (0, 1)}, {"y": "s"}, method=QUICK,
    )
    study.tell({"x": 1, "y": 3})
    assert study.posterior().mean["a"] == pytest.approx(1, abs=0.08)


def test_exception_comes_back_and_the_study_goes_on():
    error, broken = OSError("the lamp is off"), False

    def model(x, a, b):
        if broken:
            raise error
        return a * x + b

    with line(model, folder="line.out", workers=1) as study:
        broken = True
        with pytest.raises(OSError) as caught:
            study.ask()
        assert caught.value is error
        assert list(error.sonde_inputs) == ["x", "a", "b"]
        assert f"a={error.sonde_inputs['a']!r}" in error.__notes__[0]
        try:
            study.tell(ROWS[0])
        except OSError:
            assert error.__notes__[-1].startswith("The rows were stored as stage 1")
        assert study.measured == 1
        broken = False
        study.tell(ROWS[1])
        assert study.data == ROWS
        assert_line_posterior(study.posterior(), ROWS)
        assert study.run().details["cost"]["failed_solves"] == 0


def slow_line(x, a, b):
    Path(f"pid-{os.getpid()}").touch()
    time.sleep(0.01)
    return float(a) * x + b


def callers():
    return {int(path.name[4:]) for path in Path().glob("pid-*")}


@pytest.mark.parametrize("forks", [True, False], ids=["fork", "spawn"])
def test_slow_function_uses_every_worker(forks, monkeypatch):
    monkeypatch.setattr(_pool, "FORKS", forks)
    with line(slow_line, workers=3) as study:
        assert study.ask().score.value == pytest.approx(line_gain(2), abs=0.15)
    children = callers() - {os.getpid()}
    assert len(children) >= 3
    until(lambda: all_gone(children))


def test_one_worker_stays_in_this_process():
    line(slow_line, workers=1).ask()
    assert callers() == {os.getpid()}


def test_threads_are_the_last_resort(monkeypatch):
    monkeypatch.setattr(_pool, "FORKS", False)
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    plan = line(lambda x, a, b: slow_line(x, a, b), workers=3).ask()
    assert plan.score.value == pytest.approx(line_gain(2), abs=0.15)
    assert callers() == {os.getpid()}


class Diverged(Exception):
    """Pickle cannot rebuild it, since its arguments are not its args."""

    def __init__(self, step, size):
        super().__init__(f"step {step} of size {size}")


@pytest.mark.parametrize("error", [ArithmeticError("overflow"), Diverged(3, 0.1)])
def test_exception_comes_back_from_a_child(error):
    parent = os.getpid()

    def model(x, a, b):
        if os.getpid() != parent or Path("broken").exists():
            Path("broken").touch()
            raise error
        return slow_line(x, a, b)

    with pytest.raises(type(error)) as caught:
        line(model, workers=2).ask()
    assert caught.value.args == error.args
    assert 0 <= caught.value.sonde_inputs["x"] <= 2


def test_crash_of_a_child_is_reported():
    parent, crashes = os.getpid(), False

    def model(x, a, b):
        if crashes and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return slow_line(x, a, b)

    study = line(model, workers=2)
    crashes = True
    with pytest.raises(sonde.ModelError, match="ended with status -9") as caught:
        study.ask()
    assert list(caught.value.sonde_inputs) == ["x", "a", "b"]
    crashes = False
    assert study.ask().score.value == pytest.approx(line_gain(2), abs=0.15)


def test_long_work_reports_progress():
    lines = []

    def model(x, a, b):
        time.sleep(0.001 if lines else 0.05)
        return a * x + b

    line(model, workers=1, progress=lines.append).ask()
    assert lines and all(lines)
