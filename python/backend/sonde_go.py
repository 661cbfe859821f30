"""What a build needs from Go: the version, the binary and the licences of what it holds.

As a program, with the argument OS/ARCH, it prints those licences.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def version() -> str:
    source = ROOT / "cmd/sonde/cmd_version.go"
    if not source.is_file():
        sys.exit("sonde-oed is built from the whole repository, and python/ is here alone")
    found = re.search(r'^const version = "(.+)"$', source.read_text("utf-8"), re.MULTILINE)
    if not found:
        sys.exit(f"{source} names no version")
    return found[1]


def go(target: str | None, *words: str) -> str:
    """Runs Go for the target OS/ARCH, or else for this machine."""
    program = shutil.which("go")
    if not program:
        sys.exit("building sonde-oed needs Go on the PATH; install Go, or a wheel of a release")
    system, _, architecture = (target or "").partition("/")
    settings = {"CGO_ENABLED": "0", "GOOS": system, "GOARCH": architecture}
    done = subprocess.run(
        [program, *words], cwd=ROOT, env={**os.environ, **settings}, stdout=subprocess.PIPE,
    )
    if done.returncode:
        sys.exit(f"go {words[0]} failed")
    return done.stdout.decode()


def compile_binary(target: str | None, path: Path) -> None:
    go(target, "build", "-trimpath", "-ldflags=-s -w", "-o", str(path), "./cmd/sonde")


def licences(target: str | None) -> bytes:
    """Returns the terms of Go and of each module in the binary."""
    template = "{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}"
    listed = go(target, "list", "-deps", "-f", template, "./cmd/sonde").splitlines()
    terms: dict[str, Path] = {}
    for module, _, folder in sorted({line.partition(" ") for line in listed if line}):
        files = [
            file for file in sorted(Path(folder).iterdir())
            if file.is_file() and re.match(r"licen[cs]e|copying|notice", file.name, re.IGNORECASE)
        ]
        if not files:
            sys.exit(f"{module} has no licence file")
        terms.update({f"{module}: {file.name}": file for file in files})
    # Some distributions move Go's licence away. Its own modules carry the same text.
    places = [Path(go(target, "env", "GOROOT").strip(), "LICENSE")]
    places += [file for title, file in terms.items() if title.startswith("golang.org/x/")]
    terms["Go: LICENSE"] = next(place for place in places if place.is_file())
    text = b"The sonde binary holds Go and the modules below, under their own terms.\n"
    for title, file in terms.items():
        text += f"\n===== {title} =====\n\n".encode() + file.read_bytes()
    return text


if __name__ == "__main__":
    sys.stdout.buffer.write(licences(sys.argv[1]))
