"""A process that solves for its parent, and does not outlive it.

Each leads a process group, so that the programs that a model starts end with it.
"""

from __future__ import annotations

import contextlib
import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple, NoReturn

from ._binary import start_detached
from ._errors import ModelError
from ._model import Call, Model, blame
from ._pipe_ends import private, read_exactly, write_all
from ._types import Array


class Died(ModelError):
    """The process ended during a solve."""


class ChildTraceback(Exception):
    """Where in a child process an exception was raised."""


class Raised(NamedTuple):
    """An exception on its way to the parent."""

    pickled: bytes
    text: str
    trace: str
    inputs: dict[str, float] | None


class Unpicklable(ModelError):
    """Stands for an exception that pickle cannot carry."""


class Child:
    def __init__(
        self, pid: int, wait: Callable[[], int], requests: IO[bytes], replies: IO[bytes]
    ) -> None:
        self._pid = pid
        self._wait = wait
        self._requests = requests
        self._replies = replies
        self._status: int | None = None
        self._killing = threading.Lock()
        self._watchdog: subprocess.Popen[bytes] | None = None
        if sys.platform != "win32":
            # A thread of the child could not do this while a C library holds the interpreter.
            script = f"read line; kill -s KILL -- -{pid}"
            quiet = subprocess.DEVNULL
            self._watchdog = start_detached(["/bin/sh", "-c", script], stdout=quiet, stderr=quiet)
            private(self._watchdog.stdin)

    def exchange(self, request: object) -> Any:
        _send(self._requests, request)
        return _receive(self._replies)

    def solve(self, call: Call) -> tuple[Array, float]:
        """Returns the outputs, and the seconds that they took."""
        try:
            reply = self.exchange(call)
        except (EOFError, OSError):
            died = Died(f"the model's process ended with status {self.kill()} during a solve")
            if call.batch.shape[1] == 1:
                blame(died, call.inputs, call.batch[:, 0])
            raise died from None
        if isinstance(reply, Raised):
            raise _rebuild(reply) from ChildTraceback("\n" + reply.trace)
        outputs, seconds = reply
        return outputs, seconds

    def kill(self) -> int:
        """Ends the process and its group, and returns its exit status."""
        with self._killing:
            if self._status is None:
                _kill_tree(self._pid)
                if self._watchdog:
                    self._watchdog.kill()
                    self._watchdog.communicate()
                self._status = self._wait()
            return self._status

    def close(self) -> None:
        self.kill()
        self._requests.close()
        self._replies.close()


def _kill_tree(pid: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
    else:
        # The process comes first, since it may not have made its group yet.
        for kill in (os.kill, os.killpg):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                kill(pid, signal.SIGKILL)


if sys.platform != "win32":
    def fork_child(models: Mapping[str, Model]) -> Child:
        """Copies this process, so that any function works, as it is at this moment."""
        request_read, request_write = os.pipe()
        reply_read, reply_write = os.pipe()
        requests = private(open(request_write, "wb", 0))
        replies = private(open(reply_read, "rb", 0))
        _flush()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads
            pid = os.fork()
        if pid == 0:
            try:
                os.setsid()
                signal.signal(signal.SIGINT, signal.SIG_DFL)
                _work(models, open(request_read, "rb", 0), open(reply_write, "wb", 0))
            finally:
                os._exit(1)
        os.close(request_read)
        os.close(reply_write)

        def wait() -> int:
            try:
                return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            except ChildProcessError:  # SIGCHLD is ignored
                return 0

        return Child(pid, wait, requests, replies)


def spawn_child(models: Mapping[str, Model]) -> Child | None:
    """Starts a new interpreter. Returns None if the models cannot be carried to it."""
    try:
        dumps = importlib.import_module("cloudpickle").dumps
    except ImportError:
        dumps = pickle.dumps
    try:
        pickled = dumps(models)
    except Exception:
        return None
    program = "import sys; sys.path[:] = sys.argv[2:]; import sonde_oed._child as c; c.main()"
    process = start_detached([sys.executable, "-c", program, str(os.getpid()), *map(str, sys.path)])
    child = Child(process.pid, process.wait, private(process.stdin), private(process.stdout))
    loaded = False
    try:
        with contextlib.suppress(EOFError, OSError):
            loaded = child.exchange(pickled)
    finally:
        if not loaded:
            child.close()
    return child if loaded else None


def main() -> None:
    """Is the program of a spawned child."""
    requests, replies = open(os.dup(0), "rb", 0), open(os.dup(1), "wb", 0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # What the model prints must stay out of the replies.
    if sys.platform == "win32":
        import _winapi

        def watch(parent: int) -> None:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
            _kill_tree(os.getpid())

        threading.Thread(target=watch, args=(int(sys.argv[1]),), daemon=True).start()
    try:
        models = pickle.loads(_receive(requests))
    except Exception:
        return  # The parent sees the pipe end, and falls back on threads.
    _send(replies, True)
    _work(models, requests, replies)


def _work(models: Mapping[str, Model], requests: IO[bytes], replies: IO[bytes]) -> NoReturn:
    private(requests)
    private(replies)
    try:
        while True:
            call = _receive(requests)
            reply: object
            try:
                start = time.perf_counter()
                reply = models[call.model].solve(call), time.perf_counter() - start
            except BaseException as error:
                reply = _pack(error)
            _flush()
            _send(replies, reply)
    finally:
        os._exit(0)


def _pack(error: BaseException) -> Raised:
    try:
        pickled = pickle.dumps((error, vars(error)))
    except Exception:
        pickled = b""
    return Raised(pickled, repr(error), traceback.format_exc(), vars(error).get("sonde_inputs"))


def _rebuild(raised: Raised) -> BaseException:
    with contextlib.suppress(Exception):
        error, state = pickle.loads(raised.pickled)
        if isinstance(error, BaseException) and repr(error) == raised.text:
            vars(error).update(state)
            return error
    stand_in = Unpicklable(f"the model raised {raised.text}")
    vars(stand_in)["sonde_inputs"] = raised.inputs
    return stand_in


def _send(end: IO[bytes], value: object) -> None:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    write_all(end, len(data).to_bytes(8, "little") + data)


def _receive(end: IO[bytes]) -> Any:
    return pickle.loads(read_exactly(end, int.from_bytes(read_exactly(end, 8), "little")))


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
