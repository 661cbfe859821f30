import gc
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sonde_oed as sonde
from support import (
    PEAK, QUICK, all_gone, assert_line_posterior, command, descendants, line, line_gain,
    run_command,
)

ROWS = [{"x": 2.0, "y": 1.5}, {"x": 0.0, "y": -0.25}]


def test_plan_and_posterior_match_the_closed_form():
    with line() as study:
        plan = study.ask()
        assert (plan.stage, plan.design) == (1, [{"x": pytest.approx(2, abs=0.1)}])
        assert plan.score.value == pytest.approx(line_gain(2), abs=0.15)
        assert plan.score.interval[0] <= plan.score.value <= plan.score.interval[1]
        assert [study.tell(row) for row in ROWS] == [1, 2]
        assert study.ask().stage == 3
        posterior = study.posterior(samples=3000)
    assert_line_posterior(posterior, ROWS)
    frame = posterior.to_pandas()
    assert frame.shape == (3000, 2)
    assert frame["a"].mean() == pytest.approx(posterior.mean["a"], abs=0.05)
    assert frame["b"].quantile(0.75) == pytest.approx(posterior.quantiles[0.75]["b"], abs=0.07)


def test_python_and_the_command_line_give_the_same_stages():
    truth = {"x0": 3.1, "a": -1500, "b": 50200}
    expected = command(
        "run", PEAK, "--seed=7", "--set=stages=4", "--set=method.precision=0.1",
        f"--set=truth={json.dumps(truth)}",
    )["stages"]
    from_file = sonde.Study.from_file(PEAK, seed=7, stages=4, method=QUICK, truth=truth)
    assert from_file.run().stages == expected
    peak = {
        "model": {"formula": {"signal": "b + a / (((x - x0) / 0.1)^2 + 1)"}},
        "parameters": {
            "x0": {"uniform": (2, 4)}, "a": {"uniform": (-2000, -400)},
            "b": {"normal": {"mean": 5e4, "sd": 1e3}},
        },
        "design": {"x": (1.5, 4.5)}, "observations": {"signal": 500}, "method": QUICK, "seed": 7,
    }
    assert sonde.Study(**peak, stages=4, truth=truth).run().stages == expected
    study = sonde.Study(**peak)
    for stage in expected:
        plan = study.ask()
        assert (plan.design, plan.details["score"]) == (stage["design"], stage["score"])
        study.tell({**plan.design[0], **stage["data"][0]})


def test_folder_is_an_ordinary_folder():
    with line(folder="line.out") as study:
        study.tell(ROWS[0])
        study.ask()
        assert command("status", "line.out")["state"] in ("running", "waiting")
    status = command("status", "line.out")
    assert (status["state"], status["stage"]) == ("waiting", 2)
    os.remove("line.out/report.html")
    run_command("report", "line.out")
    assert "<html" in Path("line.out/report.html").read_text("utf-8")
    Path("more.csv").write_text("x,y\n0,-0.25\n")
    assert len(command("observe", "line.out", "more.csv")["stages"]) == 3
    theirs = command("posterior", "line.out")["posterior"]
    with line(folder="line.out") as study:
        assert (study.measured, study.data) == (2, ROWS)
        posterior = study.posterior()
    assert_line_posterior(posterior, ROWS)
    assert posterior.mean == pytest.approx(theirs["mean"], abs=0.05)


def test_tell_takes_every_form():
    Path("rows.csv").write_text("x,y\n2,1.5\n0,-0.25\n")
    frame = pd.DataFrame(ROWS)
    forms = [
        ROWS, iter(ROWS), frame, frame.set_index("x"), frame.assign(note="a, b"), "rows.csv",
        Path("rows.csv"), {"x": np.array([2, 0]), "y": [1.5, -0.25]}, frame.to_records(index=False),
        [row for _, row in frame.iterrows()], frame.itertuples(index=False),
        [{"x": np.int64(2), "y": np.array(1.5)}, {"x": False, "y": np.float32(-0.25)}],
    ]
    with line() as study:
        for form in forms:
            study.tell(form)
        assert study.measurements() == [ROWS] * len(forms)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, np.ma.masked])
def test_missing_values_teach_nothing(missing):
    with line() as study:
        study.tell([*ROWS, {"x": 1, "y": missing}])
        assert study.data[2] == {"x": 1, "y": None}
        assert_line_posterior(study.posterior(), ROWS)


def test_censored_reading():
    study = sonde.Study(
        {"formula": {"y": "a * x"}}, {"a": {"normal": {"mean": 0, "sd": 1}}}, {"x": (0, 1)},
        {"y": {"sd": 1, "limits": (0, np.inf)}}, method=QUICK,
    )
    study.tell({"x": 1, "y": "<0"})
    # E[a | a + e < 0] for standard normal a and e.
    assert study.posterior().mean["a"] == pytest.approx(-1 / np.sqrt(np.pi), abs=0.08)


@pytest.mark.parametrize("data", [ROWS, pd.DataFrame(ROWS).assign(note="n"), Path("rows.csv")])
def test_data_in_the_constructor(data):
    Path("rows.csv").write_text("x,y\n2,1.5\n0,-0.25\n")
    assert_line_posterior(line(data=data).posterior(), ROWS)


@pytest.mark.parametrize("limit, best", [
    ({"design": {"x": [0.0, 0.5, 1.25]}}, 1.25),
    ({"design": {"x": np.linspace(0, 1, 5)}}, 1),
    ({"design": {"x": {"range": (0, 1.75), "step": 0.5}}}, 1.5),
    ({"design": {"x": 0.75}}, 0.75),
    ({"candidates": pd.DataFrame({"x": [0.25, 1.5]})}, 1.5),
    ({"candidates": np.array([0.25, 1.5])}, 1.5),
])
def test_limits_on_the_design(limit, best):
    assert line(**limit).ask().design == [{"x": best}]


def test_amend():
    with line() as study:
        study.tell([{"x": 2, "y": 0.15}, ROWS[1]])
        study.tell({"x": 1, "y": 1})
        study.amend(1, 1, {"y": 1.5})
        study.amend(stage=2, row=1, withdraw=True)
        assert_line_posterior(study.posterior(), ROWS)


def test_eval_check_and_rehearse():
    with line(folder="line.out") as study:
        scores = [e.score.value for e in study.eval({"x": 0}, [{"x": 1}])]
        assert scores == pytest.approx([line_gain(0), line_gain(1)], abs=0.15)
        assert study.check().signal["y"] > 1
        rehearsal = study.rehearse(runs=16, stages=1)
        assert rehearsal.gain.value == pytest.approx(line_gain(2), abs=0.5)
        assert list(rehearsal.to_pandas()) == ["run", "stage", "a", "b", "x", "y"]
        assert len(rehearsal.experiments["x"]) == rehearsal.runs == 16
        assert "<html" in study.report(rehearsal=True).html


def test_overrides_merge_into_a_file():
    Path("job.json").write_text(json.dumps(line(method={"samples": 5000}, stages=3).job))
    job = sonde.Study.from_file(
        "job.json", method={"precision": 1e-1}, design={"x": [0, 1, 3]}, observations={"y": 2},
        parameters={"b": {"uniform": [0, 1e-5]}},
    ).job
    assert (job["method"], job["stages"]) == ({"samples": 5000, "precision": 0.1}, 3)
    assert job["design"] == [{"name": "x", "values": [0, 1, 3]}]
    assert job["observations"] == [{"name": "y", "noise": {"sd": 2}}]
    assert job["parameters"][1] == {"name": "b", "prior": {"uniform": [0, 1e-5]}}


def test_function_replaces_the_model_of_a_file():
    Path("job.json").write_text(json.dumps(line().job))
    study = sonde.Study.from_file("job.json", model=lambda x, a, b: a * (2 - x) + b)
    assert study.ask().design[0]["x"] == pytest.approx(0, abs=0.1)


def test_display_starts_no_work_before_the_first_ask():
    calls = []
    study = line(lambda x, a, b: calls.append(1) or a * x + b, name="<line>")
    calls.clear()
    assert "&lt;line&gt;" in study._repr_html_() and not calls
    study.ask()
    assert study._repr_html_().startswith('<iframe srcdoc="&lt;!')
    assert study.report("page.html").html == Path("page.html").read_text("utf-8")


def test_later_study_takes_the_folder_over():
    first = line(folder="line.out")
    first.tell(ROWS)
    second = line(folder="./line.out")
    assert second.data == ROWS
    with pytest.raises(sonde.SondeError, match="a later one opened its folder"):
        first.ask()


def test_dropped_study_ends_its_process():
    gc.collect()
    before = descendants(os.getpid())
    study = line(folder="line.out")
    study.ask()
    started = descendants(os.getpid()) - before
    del study
    assert started and all_gone(started)
    assert command("status", "line.out")["state"] == "waiting"
    assert Path("line.out/report.html").exists()


def test_warning_points_at_the_caller_and_advises_python():
    with line() as study, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.tell([{"x": x, "y": 1000 if x == 1 else x} for x in np.linspace(0, 2, 9)])
        study.posterior()
    (warning,) = [w for w in caught if "study.amend(stage=1, row=5, " in str(w.message)]
    assert (warning.category, warning.filename) == (sonde.SondeWarning, __file__)
    assert "--" not in str(warning.message)
