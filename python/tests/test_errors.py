import re
from pathlib import Path

import pandas as pd
import pytest

import sonde_oed as sonde
from support import LINE, line

A = LINE["parameters"]["a"]


@pytest.mark.parametrize("changes, start", [
    ({"parameters": {"a": A, "b": {"uniform": [2, 1]}}}, 'parameters["b"]["uniform"]: '),
    ({"parameters": {"a": A, "b": {"prior": {"uniform": [2, 1]}}}},
     'parameters["b"]["prior"]["uniform"]: '),
    ({"parameters": {"a": A, "b": {"normal": {"mean": 0, "sd": -1}}}},
     'parameters["b"]["normal"]["sd"]: '),
    ({"parameters": {"a": A, "b": (0, 1)}}, 'parameters["b"]: (0, 1) is no prior'),
    ({"design": {"x": (2, 1)}}, 'design["x"]: '),
    ({"design": {"x": (0, float("inf"))}}, 'design["x"][1]: inf is not a finite'),
    ({"design": {"x": [0, 2]}}, 'design["x"]: [0, 2] may be a range or two values'),
    ({"design": {"x": (0, 1, 2)}}, 'design["x"]: give a tuple'),
    ({"design": {"x": {"range": (0, 1), "step": -1}}}, 'design["x"]["step"]: '),
    ({"observations": {"y": -1}}, 'observations["y"]: '),
    ({"observations": {"y": {"sd": 1, "relative": -1}}}, 'observations["y"]["relative"]: '),
    ({"model": {"formula": {"y": "a * z"}}}, 'model["formula"]["y"]: '),
    ({"model": lambda x, a, c: x}, "model: its argument 'c' is no design variable"),
    ({"method": {"precision": 7}}, 'method["precision"]: '),
    ({"criteria": "A"}, "criteria: unknown key"),
    ({"batch": object()}, "batch: "),
    ({"workers": 0}, "workers: "),
    ({"seed": 2**64}, "seed: "),
    ({"observations": 0.5}, "observations: 0.5 is no dict by name"),
    ({"parameters": {}}, "parameters: needs at least one entry"),
    ({"data": [{"x": 1, "y": 1}, {"x": "one", "y": 1}]}, 'data[1]["x"]: '),
    ({"data": pd.DataFrame({"x": [1, "one"], "y": [1, 2]})}, "data.iloc[1]: "),
])
def test_error_names_the_argument(changes, start):
    with pytest.raises(sonde.InputError) as caught:
        line(**changes).ask()
    assert isinstance(caught.value, ValueError)
    assert str(caught.value).startswith(start)
    assert not re.search(r"yaml|json|\.csv|--set", str(caught.value))


@pytest.mark.parametrize("rows, said", [
    ([{"x": 1, "y": 1}, {"x": "one", "y": 1}], r'^rows\[1\]\["x"\]: '),
    ({"x": 1, "z": 1}, r'^rows\["z"\]: '),
    ({"x": 1, "y": float("inf")}, r'^rows\["y"\]: inf'),
    ({"x": None, "y": 1}, r"^rows.*x"),
    ({"x": [1, 2], "y": [1, 2, 3]}, "differ in length"),
    (pd.DataFrame({"x": [1]}), "^rows: y: no column"),
    (pd.DataFrame({"x": [1, "one"], "y": [1, 2]}), r"^rows.iloc\[1\]: x: "),
    (3.5, "^rows: 3.5 is no dict"),
    ([], "^rows: "),
    ("absent.csv", "absent.csv"),
])
def test_bad_rows_are_not_stored(rows, said):
    with line() as study:
        with pytest.raises(sonde.InputError, match=said):
            study.tell(rows)
        assert study.tell({"x": 1, "y": 1}) == 1


def test_error_in_a_file_names_its_line():
    Path("job.yaml").write_text("name: x\ncriteria: D\n")
    with pytest.raises(sonde.InputError, match="job.yaml:2: criteria"):
        sonde.Study.from_file("job.yaml")


def test_changed_model_is_refused_until_it_is_declared():
    with line(lambda x, a, b: a * x + b, folder="line.out") as study:
        study.tell({"x": 1, "y": 1})
        study.ask()
    with pytest.raises(sonde.ModelError, match=r"new_model=True"):
        line(lambda x, a, b: a * x - 3 * b, folder="line.out").posterior()
    study = line(lambda x, a, b: a * x - 3 * b, folder="line.out", new_model=True)
    # E[b | y] = cov(b, y) y / var(y)
    assert study.posterior().mean["b"] == pytest.approx(-3 / 10.25, abs=0.05)


def test_closed_study_says_so():
    study = line()
    study.close()
    study.close()
    with pytest.raises(sonde.SondeError, match="closed"):
        study.ask()
