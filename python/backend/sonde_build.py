"""The build backend (PEP 517) of sonde-oed. It needs Go, and nothing from a package index.

As a program it writes one wheel: sonde_build.py FOLDER [OS/ARCH BINARY]
"""

from __future__ import annotations

import base64
import hashlib
import io
import os
import re
import stat
import sys
import sysconfig
import tarfile
import tempfile
import time
import zipfile
from pathlib import Path

import sonde_go
from sonde_go import ROOT

# The binary is static, so any Linux will do. Go 1.26 needs macOS 12.
_PLATFORMS = {
    "linux/amd64": "manylinux2014_x86_64.manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}
_SOURCES = [
    "LICENSE", "NOTICE", "README.md", "go.mod", "go.sum", "pyproject.toml", "broker", "cmd",
    "coordinator", "examples", "internal", "pkg", "python", "worker",
]
_EARLIEST_ZIP_TIME = 315532800  # 1980


def _host() -> tuple[str | None, str]:
    """Returns Go's target for this interpreter, if it is a released one, and the platform tag."""
    platform = sysconfig.get_platform()
    if sys.platform == "darwin":  # A universal interpreter runs as one of its kinds.
        platform = "darwin-" + os.uname().machine
    system = {"linux": "linux", "darwin": "darwin", "win": "windows"}.get(platform.split("-")[0])
    machines = {"x86_64": "amd64", "amd64": "amd64", "aarch64": "arm64", "arm64": "arm64"}
    target = f"{system}/{machines.get(platform.split('-')[-1])}"
    if target in _PLATFORMS and sys.maxsize > 2**32:
        return target, _PLATFORMS[target]
    return None, re.sub(r"[-.]", "_", platform)


def _stem() -> str:
    return "sonde_oed-" + sonde_go.version().replace("-", "")


def _metadata() -> bytes:
    template = Path(__file__).with_name("METADATA").read_text("utf-8")
    return template.replace("@VERSION@", _stem().partition("-")[2]).encode()


def _files(folder: Path) -> list[Path]:
    found = [folder] if folder.is_file() else sorted(folder.rglob("*"))
    left_out = re.compile(r"__pycache__|\..*|.*\.out|.*_test\.go|testdata")
    return [
        path for path in found
        if path.is_file() and not any(map(left_out.fullmatch, path.relative_to(ROOT).parts))
    ]


def write_wheel(folder: Path, target: str | None, platform: str, binary: Path) -> str:
    """Packs the package with a compiled binary, and returns the wheel's name."""
    stem, source = _stem(), ROOT / "python/src"
    info = stem + ".dist-info"
    script = f"{stem}.data/scripts/sonde{'.exe' if platform.startswith('win') else ''}"
    tags = "".join(f"Tag: py3-none-{tag}\n" for tag in platform.split("."))
    files = {path.relative_to(source).as_posix(): path.read_bytes() for path in _files(source)}
    files.update({
        script: binary.read_bytes(),
        f"{info}/licenses/LICENSE": (ROOT / "LICENSE").read_bytes(),
        f"{info}/licenses/NOTICE": (ROOT / "NOTICE").read_bytes(),
        f"{info}/licenses/THIRD_PARTY_LICENSES": sonde_go.licences(target),
        f"{info}/METADATA": _metadata(),
        f"{info}/WHEEL":
            f"Wheel-Version: 1.0\nGenerator: sonde_build\nRoot-Is-Purelib: false\n{tags}".encode(),
    })
    record = ""
    for path, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        record += f"{path},sha256={digest},{len(content)}\n"
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    moment = max(int(os.environ.get("SOURCE_DATE_EPOCH", time.time())), _EARLIEST_ZIP_TIME)
    name = f"{stem}-py3-none-{platform}.whl"
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / name, "w") as wheel:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path, time.gmtime(moment)[:6])
            entry.create_system = 3  # Unix, so that the mode counts
            entry.external_attr = (stat.S_IFREG | (0o755 if path == script else 0o644)) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return name


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    target, platform = _host()
    with tempfile.TemporaryDirectory() as scratch:
        binary = Path(scratch, "sonde")
        sonde_go.compile_binary(target, binary)
        return write_wheel(Path(wheel_directory), target, platform, binary)


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    stem = _stem()
    name = stem + ".tar.gz"
    with tarfile.open(Path(sdist_directory, name), "w:gz", format=tarfile.PAX_FORMAT) as archive:
        for source in _SOURCES:
            for path in _files(ROOT / source):
                archive.add(path, f"{stem}/{path.relative_to(ROOT).as_posix()}")
        entry, metadata = tarfile.TarInfo(f"{stem}/PKG-INFO"), _metadata()
        entry.size = len(metadata)
        archive.addfile(entry, io.BytesIO(metadata))
    return name


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print(Path(sys.argv[1], build_wheel(sys.argv[1])))
    elif len(sys.argv) == 4 and sys.argv[2] in _PLATFORMS:
        write_wheel(Path(sys.argv[1]), sys.argv[2], _PLATFORMS[sys.argv[2]], Path(sys.argv[3]))
    else:
        sys.exit(__doc__)
