"""Interrupts, kills and restarts."""

import gc
import json
import os
import random
import signal
import time
from pathlib import Path

import pytest

from support import all_gone, assert_line_posterior, descendants, line, script, until

ROWS = [{"x": 2.0, "y": 1.5}, {"x": 0.0, "y": -0.25}]

LOOP = """
    import json, random, sys
    from support import line

    noise = random.Random(sys.argv[1])
    study = line(lambda x, a, b: a * x + b, folder="line.out")
    print(json.dumps(study.data))
    while True:
        x = study.ask().design[0]["x"]
        row = {"x": x, "y": x + noise.gauss(0, 0.5)}
        study.tell(row)
        print(json.dumps(row))
"""


def test_kills_lose_no_acknowledged_measurement():
    moments, acknowledged = random.Random(1), []
    for life in range(20):
        with script(LOOP, life) as process:
            found = json.loads(process.stdout.readline())
            # The row of a tell that was under way may be there too.
            assert found[:len(acknowledged)] == acknowledged
            assert len(found) <= len(acknowledged) + 1
            said = [process.stdout.readline() for _ in range(moments.randrange(3))]
            started = descendants(process.pid)
            time.sleep(moments.uniform(0, 0.05))
            # Half the time the binary dies too, as when the machine does.
            for pid in [process.pid, *(started if life % 2 else [])]:
                os.kill(pid, signal.SIGKILL)
            said += process.stdout.readlines()
        acknowledged = found + [json.loads(text) for text in said if text.endswith("\n")]
    until(lambda: all_gone(started))
    with line(lambda x, a, b: a * x + b, folder="line.out") as study:
        assert len(acknowledged) >= 10
        assert study.data[:len(acknowledged)] == acknowledged
        assert_line_posterior(study.posterior(), study.data)


def test_restarted_script_plans_as_an_unbroken_one():
    with line(folder="line.out") as study:
        for row in ROWS:
            study.ask()
            study.tell(row)
    unbroken = line()
    for row in ROWS:
        unbroken.tell(row)
    assert line(folder="line.out").ask() == unbroken.ask()


@pytest.mark.parametrize("folder", [None, "line.out"])
def test_study_survives_its_binary(folder):
    gc.collect()
    before = descendants(os.getpid())
    study = line(folder=folder)
    (binary,) = descendants(os.getpid()) - before
    Path("row.csv").write_text("x,y\n0,-0.25\n")
    study.tell({"x": 2, "y": 1})
    study.tell("row.csv")
    study.amend(1, 1, {"y": 1.5})
    os.remove("row.csv")
    os.kill(binary, signal.SIGKILL)
    os.waitid(os.P_PID, binary, os.WEXITED | os.WNOWAIT)
    assert study.data == ROWS
    assert study.ask().stage == 3


# Once it is told to, the model hangs in a program of its own: in children, if there are any.
HANGS = """
    import os, subprocess, sys, time
    from pathlib import Path
    from support import line

    parent, workers, hangs = os.getpid(), int(sys.argv[1]), False

    def model(x, a, b):
        time.sleep(0.005)
        if hangs and (workers == 1 or os.getpid() != parent):
            subprocess.run(["sh", "-c", "touch hung-$$; exec sleep 600"])
        return a * x + b

    study = line(model, workers=workers)
    hangs = True
    try:
        study.ask()
    except KeyboardInterrupt:
        print("interrupted")
        hangs = False
        print(study.ask().design[0]["x"])
"""


def hung(count):
    pids = [int(path.name[5:]) for path in Path().glob("hung-*")]
    return pids if len(pids) >= count else None


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_the_model_and_the_study_goes_on(workers):
    with script(HANGS, workers) as process:
        programs = until(lambda: hung(workers))
        started = descendants(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.readline() == "interrupted\n"
        until(lambda: all_gone(programs))
        assert float(process.stdout.readline()) == pytest.approx(2, abs=0.1)
    assert process.returncode == 0
    until(lambda: all_gone(started))


@pytest.mark.parametrize("forks", [True, False], ids=["fork", "spawn"])
def test_kill_leaves_no_process(forks):
    with script(f"\n    from sonde_oed import _pool; _pool.FORKS = {forks}" + HANGS, 2) as process:
        programs = until(lambda: hung(1))
        started = descendants(process.pid)
        process.kill()
    assert set(programs) < started
    until(lambda: all_gone(started))


def test_ctrl_c_stops_the_binary():
    source = """
        from support import line
        study = line(progress=lambda text: print("working"))
        study.tell({"x": 1, "y": 1})
        try:
            study.rehearse(runs=100_000, stages=50)
        except KeyboardInterrupt:
            print("next", study.ask().stage)
    """
    with script(source) as process:
        assert process.stdout.readline() == "working\n"
        os.killpg(process.pid, signal.SIGINT)
        assert "next 2\n" in process.stdout.readlines()


def test_terminal_gets_one_live_line():
    source = """
        from support import line
        try:
            line().rehearse(runs=100_000, stages=50)
        except KeyboardInterrupt:
            pass
    """
    screen, terminal = os.openpty()
    shown = b""
    with script(source, stderr=terminal) as process:
        os.close(terminal)
        while shown.count(b"\rsonde: ") < 2:
            shown += os.read(screen, 1000)
        os.killpg(process.pid, signal.SIGINT)
        while not shown.endswith(b"  \r"):
            shown += os.read(screen, 1000)
    os.close(screen)
    assert b"\n" not in shown


def test_users_own_fork_does_not_keep_the_binary():
    source = """
        import os, time
        from support import line
        study = line()
        if os.fork() == 0:
            print(os.getpid())
        time.sleep(600)
    """
    with script(source) as process:
        fork = int(process.stdout.readline())
        try:
            (binary,) = descendants(process.pid) - {fork}
            process.kill()
            until(lambda: all_gone([binary]))
        finally:
            os.killpg(process.pid, signal.SIGKILL)
