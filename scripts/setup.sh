#!/usr/bin/env bash
# Makes .venv from the pinned versions. Safe to run again: it does only what is still to do.
#   PYTHON=/path/to/python chooses the interpreter. Arguments name further commands as PACKAGE:COMMAND.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { printf '%s\n' "$@" >&2; exit 1; }

if [ "$(uname -s) $(uname -m)" != "Linux x86_64" ]; then
  fail "The DOLFINx wheel exists only for Linux on x86-64, and this is $(uname -s) on $(uname -m). Use either" \
    "  conda:  conda create -n biomech -c conda-forge fenics-dolfinx=0.11 mpich python-gmsh pip" \
    "          conda activate biomech && pip install '.[site]'" \
    "  Docker: docker build --platform linux/amd64 -f docker/Dockerfile -t biomech ." \
    "See docs/install.md."
fi

install() {
  [ $# -gt 0 ] || return 0
  local sudo=""
  if [ "$(id -u)" != 0 ]; then sudo="sudo"; [ -t 0 ] || sudo="sudo -n"; fi
  echo "Installing the system packages $*"
  command -v apt-get >/dev/null && $sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null ||
    fail "These system packages are missing, by their Debian names: $*" \
      "Install them (sudo apt-get install $*), or load the modules that provide them, and run make again."
}

present() {
  case $1 in
    *.h) echo "#include <$1>" | gcc -E - >/dev/null 2>&1 ;;
    lib*) { PATH=$PATH:/sbin ldconfig -p; (IFS=:; ls ${LD_LIBRARY_PATH:-/lib}) || true; } 2>/dev/null | grep -F "$1" >/dev/null ;;
    *) command -v "$1" >/dev/null ;;
  esac
}

suitable() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

find_python() {
  local candidate
  for candidate in python3 python3.12 python3.13 python3.14 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3 \
    "$(uv python find --no-project '>=3.12' 2>/dev/null)"; do
    if suitable "$candidate"; then echo "$candidate"; return; fi
  done
  return 1
}

missing=()
while read -r package file; do
  present "$file" || missing+=("$package")
done < <(grep -v '^#' scripts/system-packages.txt; for extra in "$@"; do echo "${extra/:/ }"; done)
install "${missing[@]}"

# The folder is part of the stamp, since an environment does not survive a move.
stamp="$PWD $(cat constraints.txt pyproject.toml | cksum)"
[ "$(cat .venv/stamp 2>/dev/null)" != "$stamp" ] || ! suitable .venv/bin/python || exit 0

if [ -n "${PYTHON:-}" ]; then
  suitable "$PYTHON" || fail "PYTHON=$PYTHON is not Python 3.12 or later."
elif ! PYTHON=$(find_python); then
  if command -v uv >/dev/null; then uv python install 3.12 || true
  elif ! command -v python3 >/dev/null; then install python3; fi
  PYTHON=$(find_python) || fail "No Python of 3.12 or later was found on the PATH, under pyenv or by uv." \
    "Install one (pyenv install 3.12, or uv python install 3.12), or name it: make demo PYTHON=/path/to/python"
fi
# Debian ships these two parts of Python apart.
PYTHON=$("$PYTHON" -c 'import os, sys; print(os.path.realpath(sys.executable))')
version=$("$PYTHON" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
missing=()
"$PYTHON" -c 'import ensurepip' 2>/dev/null || missing+=("python$version-venv")
[ -f "$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] || missing+=("python$version-dev")
install "${missing[@]}"

echo "Making .venv with Python $version, which takes a minute or two"
"$PYTHON" -m venv .venv
.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[solver,dev]'
.venv/bin/biomech doctor
echo "$stamp" > .venv/stamp
