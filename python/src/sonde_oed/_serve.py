"""Lends Python functions to a cluster as named models."""

from __future__ import annotations

import os
from collections.abc import Mapping

from ._client import Client
from ._errors import InputError, warn
from ._interrupts import InterruptGuard
from ._model import Model
from ._plain import whole
from ._progress import ProgressOption, choose_progress
from ._signature import model_name
from ._solver import WorkerSolver, count_cores
from ._types import ModelFunction
from ._wording import exception_for


def broker_url(url: str | None) -> str:
    url = url or os.environ.get("SONDE_NATS")
    if not url:
        raise InputError("give the broker's URL, or set SONDE_NATS", "url")
    return url


def serve(
    models: Mapping[str, ModelFunction] | ModelFunction,
    url: str | None = None,
    *,
    workers: int | None = None,
    vectorized: bool | None = None,
    progress: ProgressOption = True,
) -> None:
    """Works for the cluster at `url`, by default $SONDE_NATS, until it is interrupted.

    `models` holds functions by the names that jobs use, or is one function under its own name.
    `workers` solves run at once, by default one a core. An exception fails only its input, and
    is logged. Credentials come from the SONDE_NATS_* variables.
    """
    functions = {model_name(models): models} if callable(models) else dict(models)
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"{function!r:.80} is no function", f'models["{name}"]')
    slots = count_cores() if workers is None else whole(workers, "workers", 1)
    request = {"op": "work", "nats": broker_url(url), "models": list(functions), "workers": slots}
    served = {name: Model(f, vectorized, tolerant=True) for name, f in functions.items()}
    with InterruptGuard() as guard:
        client = Client(os.getcwd(), WorkerSolver(served, slots), choose_progress(progress))
        try:
            reply = client.request(request, guard)
        finally:
            client.close()
    for text in reply.message.get("warnings") or []:
        warn(text)
    if reply.raised is not None:
        raise reply.raised
    if not reply.succeeded:
        raise exception_for(reply.message["error"], {"models": functions, "workers": slots})
