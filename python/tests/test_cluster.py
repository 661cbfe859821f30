import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import sonde_oed as sonde
from sonde_oed._binary import find_binary
from support import PEAK, QUICK, all_gone, descendants, line, line_gain, until

MODEL = """
import pathlib

def flow(x, a, b):
    if pathlib.Path("broken").exists():
        raise OSError("the pump is off")
    return float(a) * x + b
"""


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def listens():
        assert server.poll() is None
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    store = tmp_path_factory.mktemp("store")
    flags = [f"--listen=127.0.0.1:{port}", f"--store={store}", "--workers=1"]
    with subprocess.Popen([find_binary(), "serve", *flags]) as server:
        try:
            until(listens)
            yield f"nats://127.0.0.1:{port}"
        finally:
            server.terminate()


def test_served_function_fails_and_is_retried(url):
    cluster = sonde.Cluster(url)
    Path("models.py").write_text(MODEL)
    Path("broken").touch()
    job = cluster.submit(line(), model={"named": "flow"})
    until(lambda: cluster.status(job).waiting_for == "model")
    with pytest.raises(TimeoutError, match="waiting for model"):
        cluster.wait(job, timeout=0)
    words = ["-m", "sonde_oed", "serve", "models:flow", "--nats", url, "--workers=2"]
    with subprocess.Popen([sys.executable, *words]) as worker:
        try:
            with pytest.raises(sonde.SondeError, match="the pump is off"):
                cluster.wait(job, timeout=60)
            os.remove("broken")
            cluster.retry(job)
            result = cluster.wait(job, timeout=60)
            started = descendants(worker.pid)
        finally:
            worker.terminate()
    assert worker.returncode == 0
    until(lambda: all_gone(started))
    assert result.state == "waiting"
    assert result.stages[0]["score"]["value"] == pytest.approx(line_gain(2), abs=0.15)


def test_life_of_a_job(url):
    cluster = sonde.Cluster(url)
    job = cluster.submit(PEAK, seed=3, stages=2, method=QUICK)
    here = sonde.Study.from_file(PEAK, seed=3, stages=2, method=QUICK)
    assert cluster.wait(job, timeout=60).stages[0]["design"] == here.ask().design
    cluster.observe(job, {"x": 3, "signal": 49000})
    cluster.amend(job, 1, 1, {"signal": 49500})
    assert [status.state for status in cluster.watch(job, timeout=60)][-1] == "waiting"
    assert cluster.fetch(job, "fetched").stages[0]["data"] == [{"signal": 49500}]
    assert Path("fetched/report.html").exists() and cluster.logs(job)
    cluster.cancel(job)
    assert (job, "cancelled") in [(status.id, status.state) for status in cluster.list()]
    cluster.remove(job)
    with pytest.raises(sonde.InputError, match=job):
        cluster.status(job)


def test_submitted_study_keeps_its_measurements(url):
    cluster, study = sonde.Cluster(url), line(data=[{"x": 2, "y": 1}])
    study.tell({"x": 2, "y": 1.2})
    (stage,) = cluster.wait(cluster.submit(study), timeout=60).stages
    # After two rows at x = 2, var(b) = 1 - 1 / (5 + 1/8), and x = 0 is the best.
    assert stage["design"][0]["x"] == pytest.approx(0, abs=0.1)
    assert stage["score"]["value"] == pytest.approx(0.72, abs=0.1)


def test_rehearsal(url):
    cluster = sonde.Cluster(url)
    rehearsal = cluster.wait(cluster.submit(line(), stages=1, rehearse=8), timeout=60)
    assert rehearsal.runs == len(rehearsal.to_pandas()) == 8
