"""Puts the binary's errors and advice in the terms of the Python call."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping

from ._errors import InputError, ModelError, SondeError
from ._types import JSON

# The lists of a job file that are dicts by name here, with the key that an entry may leave out.
ENTRY_KEYS = {"parameters": "prior", "design": "range", "observations": "noise"}

_PATH = r"""(?:'[^']*'|"[^"]*"|\S+)"""
_ADVICE = [(re.compile(pattern), python) for pattern, python in [
    (rf"sonde amend {_PATH} --stage (\d+) --row (\d+) --value NAME=NUMBER, or --withdraw",
     r"study.amend(stage=\1, row=\2, values={NAME: NUMBER}), or withdraw=True"),
    (rf"sonde retry {_PATH} --new-model", "Study(..., new_model=True)"),
    (r" \(with --set, [^)]*\)", ""),
    (r", and take this one's solves there with --reuse .*", ""),
    (r"(another folder(?: for the rehearsal)?) with --out", r"\1"),
    (r"sonde eval --select", "study.eval(..., select=...)"),
    (r"sonde observe", "study.tell()"),
    (r"\b(with|to) sonde (amend|check|eval|posterior|rehearse)\b(?! -)", r"\1 study.\2()"),
    (r"(?<!\S)--exact\b", "exact=True"),
    (r"(?<!\S)--withdraw\b", "withdraw=True"),
    (r"(?<!\S)--(runs|samples|seed|workers|stage|row) (\d+|[A-Z]\b)", r"\1=\2"),
    (r"(?<!\S)--(runs|samples|seed|workers|stage|row|select)\b", r"\1"),
]]


def reword(text: str) -> str:
    """Replaces advice for the command line by the calls that do the same."""
    for pattern, python in _ADVICE:
        text = pattern.sub(python, text)
    return text


def subscript(argument: str, key: object) -> str:
    return f"{argument}[{json.dumps(key, ensure_ascii=False) if isinstance(key, str) else key}]"


def argument_at(field: str, given: Mapping[str, object]) -> str | None:
    """Turns a path such as parameters.0.prior.uniform into parameters["x0"]["uniform"].

    It follows the path as far as the caller's own arguments, `given`, go.
    """
    root, *steps = field.split(".")
    if root not in given:
        return None
    argument, value = root, given[root]
    if root in ENTRY_KEYS and isinstance(value, Mapping) and steps:
        names = list(value)
        step = steps.pop(0)
        name = names[int(step)] if step.isdigit() and int(step) < len(names) else step
        if name not in value:
            return argument
        argument, value = subscript(argument, name), value[name]
        spelt_out = isinstance(value, Mapping) and ENTRY_KEYS[root] in value
        if steps[:1] == [ENTRY_KEYS[root]] and not spelt_out:
            steps.pop(0)
    elif root == "rows" and isinstance(value, Mapping) and steps and steps[0].isdigit():
        steps.pop(0)
    for step in steps:
        if isinstance(value, Mapping):
            argument, value = subscript(argument, step), value.get(step)
        elif isinstance(value, (list, tuple)) and step.isdigit() and int(step) < len(value):
            argument, value = subscript(argument, int(step)), value[int(step)]
        else:
            break
    return argument


def name_frame(reply: JSON, source: str, argument: str) -> None:
    """Has an error name a DataFrame's row, in place of a line of the CSV that carried it."""
    error = reply.get("error") or {}
    if match := re.match(re.escape(source) + r"(?::(\d+))?(?=: )", error.get("message", "")):
        row = int(match[1] or 1) - 2
        place = f"{argument}.iloc[{row}]" if row >= 0 else argument
        error.update(message=place + error["message"][match.end():], field="")


def exception_for(error: JSON, given: Mapping[str, object]) -> SondeError:
    """Returns the exception for the `error` of a reply."""
    kind, message = error.get("kind"), reword(error.get("message", ""))
    if kind != "input":
        return ModelError(message) if kind == "model" else SondeError(message)
    argument = argument_at(error.get("field", ""), given)
    if argument is None or not error.get("problem"):
        return InputError(message)
    return InputError(reword("; ".join(filter(None, [error["problem"], error.get("cure")]))),
                      argument)
