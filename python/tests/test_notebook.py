import json
import os
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from support import ROOT


@pytest.fixture(autouse=True)
def kernel_of_this_environment(monkeypatch):
    spec = Path("jupyter/kernels/python3/kernel.json")
    spec.parent.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec.write_text(json.dumps({"argv": argv, "display_name": "Python 3", "language": "python"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, os.path.abspath("jupyter"))


def test_tour_recovers_its_truths():
    notebook = nbformat.read(ROOT / "python/examples/tour.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("""
import json
found = [(resonance, "x0", 3.1), (culture, "rate", 0.8), (diode, "n", 1.7)]
print(json.dumps([(s.posterior().mean[p], s.posterior().sd[p], true) for s, p, true in found]))
"""))
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<iframe srcdoc" in o.get("data", {}).get("text/html", "") for o in outputs)
    for mean, sd, true in json.loads(outputs[-1].text):
        assert abs(mean - true) < 4 * sd and sd < 0.1 * true


def test_progress_is_one_display_that_ends_empty():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("""
import time
import sonde_oed as sonde

def model(x, a):
    time.sleep(0.3 if time.monotonic() < slow_until else 0.001)
    return a * x

slow_until = 0
study = sonde.Study(model, {"a": {"uniform": [0, 1]}}, {"x": (0, 1)}, {"y": 0.1}, workers=1)
slow_until = time.monotonic() + 1.5
plan = study.ask()
""")])
    nbclient.NotebookClient(notebook, timeout=300).execute()
    assert [output.get("data") for output in notebook.cells[0].outputs] == [{"text/plain": ""}]
