"""python -m sonde_oed serve [NAME=]MODULE:FUNCTION ... --nats URL"""

from __future__ import annotations

import argparse
import importlib
import operator
import signal
import sys

from ._errors import InputError, SondeError
from ._serve import serve
from ._signature import model_name
from ._types import ModelFunction


def _load(text: str) -> tuple[str, ModelFunction]:
    name, _, place = text.rpartition("=")
    module, _, attribute = place.partition(":")
    if not module or not attribute:
        raise InputError("write MODULE:FUNCTION, or NAME=MODULE:FUNCTION", text)
    try:
        function = operator.attrgetter(attribute)(importlib.import_module(module))
    except (ImportError, AttributeError) as error:
        raise InputError(str(error), text) from error
    return name or model_name(function), function


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m sonde_oed")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("serve", help="work for a cluster, with functions as its models")
    command.add_argument("models", nargs="+", metavar="[NAME=]MODULE:FUNCTION")
    command.add_argument("--nats", metavar="URL", help="the broker; default $SONDE_NATS")
    command.add_argument("--workers", metavar="N", type=int, help="default one a core")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        serve(dict(map(_load, options.models)), options.nats, workers=options.workers)
    except KeyboardInterrupt:
        pass
    except SondeError as error:
        print(f"sonde: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
