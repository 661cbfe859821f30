import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sonde_oed as sonde
from support import ROOT, command, line


def run(*words, **options):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def peak_by_quadrature(rows):
    """Returns x0's posterior mean and sd. b is Gaussian, so it is integrated in closed form."""
    x, y = np.array([[row["x"], row["signal"]] for row in rows]).T
    x0, a = np.linspace(2, 4, 1001), np.linspace(-2000, -400, 81)
    r = y - 5e4 - a[:, None, None] / (((x - x0[:, None]) / 0.1) ** 2 + 1)
    square = (r**2).sum(-1) - r.sum(-1) ** 2 / (len(x) + 0.25)
    weight = np.exp(-(square - square.min()) / (2 * 500**2)).sum(0)
    mean = np.average(x0, weights=weight)
    return mean, np.sqrt(np.average((x0 - mean) ** 2, weights=weight))


def check_example(python):
    example = Path(__file__).with_name("peak_example.py")
    mean, sd, sampled = map(float, run(python, example, env={"PATH": os.defpath}).split())
    stages = json.loads(Path("peak.out/result.json").read_text())["stages"][:40]
    rows = [{**s.get("measured_at", s["design"])[0], **s["data"][0]} for s in stages]
    true_mean, true_sd = peak_by_quadrature(rows)
    assert len(rows) == 40
    assert abs(mean - true_mean) < 0.2 * true_sd and abs(sampled - true_mean) < 0.2 * true_sd
    assert sd == pytest.approx(true_sd, rel=0.3)


def test_example_runs_from_the_wheel():
    assert ROOT not in Path(sonde.__file__).parents
    check_example(sys.executable)


def test_wheel_holds_the_command_and_the_licences():
    said = run(Path(sys.executable).with_name("sonde"), "version", "--json")
    assert json.loads(said) == command("version")
    assert json.loads(said)["version"] == sonde.__version__
    package = Path(sonde.__file__).parent
    assert (package / "py.typed").exists()
    (terms,) = package.parent.glob("sonde_oed-*.dist-info/licenses/THIRD_PARTY_LICENSES")
    assert "gonum.org/v1/gonum" in terms.read_text("utf-8")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the files as they are now, committed or not."""
    copy = tmp_path_factory.mktemp("repository")
    for name in run("git", "ls-files", "-coz", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init", "-q")
    run(*git, "add", ".")
    run(*git, "commit", "-q", "--no-gpg-sign", "-m", "Add the source")
    return copy


@pytest.mark.parametrize("fragment", ["", "#subdirectory=python"])
def test_example_runs_from_a_git_url(repository, fragment):
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    python = os.path.abspath("venv/bin/python")
    url = f"git+{repository.as_uri()}{fragment}"
    run(python, "-m", "pip", "install", "--quiet", "--no-index", "--no-cache-dir", url)
    assert Path("venv/bin/sonde").exists()
    check_example(python)


def test_missing_binary_is_named(monkeypatch):
    monkeypatch.setenv("SONDE_BINARY", "./nothing")
    with pytest.raises(sonde.SondeError, match="SONDE_BINARY is './nothing'"):
        line()
