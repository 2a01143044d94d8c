#!/usr/bin/env bash
# Fill build/lowest or build/newest with an environment for the tests, apart from .venv and without
# constraints.txt. The lowest has each of our own dependencies at its floor in pyproject.toml.
set -euo pipefail
usage="usage: scripts/environment.sh lowest|newest PYTHON"
versions=${1:?$usage} python=${2:?$usage}
[ "$versions" = lowest ] || [ "$versions" = newest ] || { echo "$usage" >&2; exit 2; }
environment=build/$versions

if ! "$python" -c '' 2>/dev/null; then
  echo "$python does not run here; install it, or set OLDEST_PYTHON or NEWEST_PYTHON to its path" >&2
  exit 1
fi
wanted=$("$python" -V)
if [ "$("$environment/bin/python" -V 2>/dev/null)" != "$wanted" ] || [ ! -x "$environment/bin/uv" ]; then
  "$python" -m venv --clear "$environment"
  "$environment/bin/pip" install --quiet uv  # pip cannot resolve to the lowest versions
fi
uv() { "$environment/bin/uv" pip "$1" --quiet --python "$environment/bin/python" "${@:2}"; }

# The tools of the dev extra have no floors, so only what users install is resolved to the lowest.
resolution=$([ "$versions" = lowest ] && echo lowest-direct || echo highest)
uv compile pyproject.toml --extra all --resolution "$resolution" --only-binary :all: \
  >"$environment/versions.txt"
uv install --constraint "$environment/versions.txt" --editable ".[dev]"
# The tests look for other plugins here.
uv install --no-deps --target "$environment/plugins" --requirement tests/plugins.txt
echo "$environment has $wanted, and the versions in $environment/versions.txt"
