"""What the tests share."""

import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

import sonde_oed as sonde
from sonde_oed._binary import find_binary

ROOT = Path(__file__).resolve().parents[2]
PEAK = ROOT / "examples/peak.yaml"
QUICK = {"precision": 0.1}

# y = a x + b with Gaussian priors and noise, whose posterior and gain have closed forms.
LINE = {
    "model": {"formula": {"y": "a * x + b"}},
    "parameters": {"a": {"normal": {"mean": 0, "sd": 1}}, "b": {"normal": {"mean": 0, "sd": 1}}},
    "design": {"x": (0, 2)},
    "observations": {"y": 0.5},
    "method": QUICK,
}


def line(model=LINE["model"], **changes):
    return sonde.Study(**{**LINE, "model": model, **changes})


def line_gain(x):
    return 0.5 * np.log(1 + (x**2 + 1) / 0.25)


def assert_line_posterior(posterior, rows):
    X = np.array([[row["x"], 1] for row in rows])
    covariance = np.linalg.inv(np.eye(2) + X.T @ X / 0.25)
    mean = covariance @ X.T @ [row["y"] for row in rows] / 0.25
    for name, m, sd in zip("ab", mean, np.sqrt(np.diag(covariance))):
        assert abs(posterior.mean[name] - m) < 0.15 * sd
        assert abs(posterior.sd[name] / sd - 1) < 0.15


def run_command(*words):
    done = subprocess.run([find_binary(), *map(str, words)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def command(*words):
    """Runs the command line, and returns its JSON."""
    return json.loads(run_command(*words, "--json"))


def script(source, *words, **options):
    """Starts a script that can import this module, in a process group as a shell would."""
    path = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-u", "-c", textwrap.dedent(source), *map(str, words)],
        stdout=subprocess.PIPE, text=True, start_new_session=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(path)}, **options,
    )


def until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


def _processes():
    """Returns the parent of each process that is not a zombie."""
    listed = subprocess.Popen(["ps", "-Ao", "pid=,ppid=,stat="], stdout=subprocess.PIPE, text=True)
    rows = [row.split() for row in listed.communicate()[0].splitlines()]
    return {int(p): int(pp) for p, pp, state in rows if state[0] != "Z" and int(p) != listed.pid}


def descendants(pid):
    parents, found = _processes(), {pid}
    while more := {p for p, parent in parents.items() if parent in found} - found:
        found |= more
    return found - {pid}


def all_gone(pids):
    return not set(pids) & set(_processes())
