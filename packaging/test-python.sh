#!/usr/bin/env bash
# Checks the Python source, then installs the wheel in a fresh environment outside the
# checkout and tests it there. The arguments go to pytest.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
export PYTHONDONTWRITEBYTECODE=1
unset PYTHONPATH SONDE_BINARY

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

(cd "$root" && "$python" -m flake8)
(cd "$root/python" && "$python" -m mypy --cache-dir "$root/bin/mypy-cache")

wheel=$("$python" "$root/python/backend/sonde_build.py" "$work")
cd "$work"
# NumPy, pip and the tools of the tests come from the system, so no package index is needed.
"$python" -m venv --system-site-packages --without-pip venv
venv/bin/python -m pip install --quiet --no-index --ignore-installed --no-deps "$wheel"
venv/bin/python -m pytest --basetemp "$work/tests" "$root/python/tests" "$@"
