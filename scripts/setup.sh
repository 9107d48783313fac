#!/usr/bin/env bash
# Makes an environment from the pinned versions. Safe to run again: it does only what is still to do.
#   Without STACK it makes .venv: from the DOLFINx wheel where that exists, and otherwise from conda-forge.
#   STACK=conda-mpich or conda-openmpi makes .venv-STACK from conda-forge.
#   PYTHON=/path/to/python chooses the wheel's interpreter. Arguments name further system packages as PACKAGE:COMMAND.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system.sh

STACK=${STACK:-}
environment=$PWD/.venv${STACK:+-$STACK}
platform="$(uname -s) on $(uname -m)"

wheel_exists() {
  local glibc
  glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || return 1
  [ "$platform" = "Linux on x86_64" ] && [ "$(echo "$glibc" | cut -d. -f2)" -ge 34 ]
}

suitable() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

# The pinned h5py has no wheel for 3.15. With HDF5's headers installed, PYTHON may still name that.
has_wheels() { suitable "$1" && "$1" -c 'import sys; sys.exit(sys.version_info >= (3, 15))'; }

find_python() {
  local candidate
  for candidate in python3 python3.1{2,3,4} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3 \
    "$(uv python find --no-project '>=3.12,<3.15' 2>/dev/null)"; do
    if has_wheels "$candidate"; then echo "$candidate"; return; fi
  done
  return 1
}

from_wheels() {
  if [ -n "${PYTHON:-}" ]; then
    suitable "$PYTHON" || fail "PYTHON=$PYTHON is not Python 3.12 or later."
  elif ! PYTHON=$(find_python); then
    if command -v uv >/dev/null; then uv python install 3.12 || true
    elif ! command -v python3 >/dev/null; then install_packages python3; fi
    PYTHON=$(find_python) || fail "No Python of 3.12 to 3.14 was found on the PATH, under pyenv or by uv." \
      "Install one (pyenv install 3.12, or uv python install 3.12), or name it: make demo PYTHON=/path/to/python"
  fi
  # Debian ships these two parts of Python apart.
  local version missing=""
  PYTHON=$("$PYTHON" -c 'import os, sys; print(os.path.realpath(sys.executable))')
  version=$("$PYTHON" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
  "$PYTHON" -c 'import ensurepip' 2>/dev/null || missing="python$version-venv"
  [ -f "$("$PYTHON" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
    missing="$missing python$version-dev"
  install_packages $missing

  echo "Making $environment with Python $version, which takes a minute or two"
  "$PYTHON" -m venv "$environment"
  cp constraints.txt "$environment/constraints.txt"
  install_toolkit solver,dev
}

find_conda() {
  local candidate
  # The shell functions of these names do not reach a script, but their variables do.
  for candidate in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
    if command -v "$candidate"; then return; fi
  done
  return 1
}

from_conda() {
  local mpi=$1 conda packages cause="STACK=$STACK needs conda."
  [ -n "$STACK" ] || cause="The DOLFINx wheel needs Linux on x86-64 with glibc 2.34 or later, and this is $platform."
  conda=$(find_conda) || fail "$cause" \
    "Install micromamba or conda (Miniforge), and run make again. Or use Docker: make image. See docs/install.md."

  packages=$(awk -v mpi="$mpi" '!/^#/ && NF && (NF == 1 || $2 == mpi) { print $1 }' conda-packages.txt)
  # The versions were chosen on Linux on x86-64. Another platform may have been built with other patch releases.
  [ "$platform" = "Linux on x86_64" ] || packages=$(echo "$packages" | sed 's/\.[0-9]*$//')

  [ ! -e "$environment" ] || [ -d "$environment/conda-meta" ] ||
    fail "$environment exists, and was not made by conda. Remove or rename it, and run make again."
  echo "Making $environment from conda-forge with $mpi, which takes a few minutes"
  rm -rf "$environment"
  "$conda" create --yes --quiet --prefix "$environment" --override-channels --channel conda-forge $packages
  write_activate
  # pip must leave conda's packages as they are.
  "$environment/bin/python" -m pip list --format freeze |
    awk -F== 'function key(name) { gsub(/_/, "-", name); return tolower(name) }
      NR == FNR { from_conda[key($1)]; next } !(key($1) in from_conda)' - constraints.txt > "$environment/constraints.txt"
  install_toolkit dev
}

# So that every environment is entered in the same way, also in a job script whose shell does not know conda.
write_activate() {
  {
    printf 'export CONDA_PREFIX=%q\n' "$environment"
    echo 'export PATH="$CONDA_PREFIX/bin:$PATH"'
    for script in "$environment"/etc/conda/activate.d/*.sh; do
      [ ! -f "$script" ] || printf '. %q\n' "$script"
    done
  } > "$environment/bin/activate"
}

install_toolkit() (
  set +u  # which conda's scripts do not expect
  source "$environment/bin/activate"
  python -m pip install --quiet --root-user-action ignore --constraint "$environment/constraints.txt" --editable ".[$1]"
  biomech doctor
)

case $STACK in
  "") if wheel_exists; then route=from_wheels; else route="from_conda mpich"; fi ;;
  conda-mpich | conda-openmpi) route="from_conda ${STACK#conda-}" ;;
  *) fail "There is no STACK=$STACK. Choose conda-mpich or conda-openmpi, or leave it out." ;;
esac

[ "$route" != from_wheels ] || require_packages $(awk '!/^#/ { print $1 ":" $2 }' scripts/system-packages.txt)
require_packages "$@"

# The folder is part of the stamp, since an environment does not survive a move.
stamp="$PWD $(cat constraints.txt conda-packages.txt pyproject.toml | cksum)"
if [ "$(cat "$environment/stamp" 2>/dev/null)" != "$stamp" ] || ! suitable "$environment/bin/python"; then
  $route
  echo "$stamp" > "$environment/stamp"
fi
