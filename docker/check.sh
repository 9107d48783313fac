#!/usr/bin/env bash
# Runs inside the image, in an empty /data. `make image` starts it as an unknown user, on a root that cannot be written.
set -euo pipefail
trap 'find /data -mindepth 1 -delete' EXIT
if [ "$(id -u)" = 0 ] || [ -w /tmp ] || [ -w "$HOME" ]; then
  echo "This check is for a user other than root, with no place to write but /data." >&2
  exit 1
fi

echo "== The demo on 8 ranks, without a compiler"
CC=false timeout 900 mpirun -n 8 python /opt/biomech/demos/inflation.py
python -c 'import biomech_fenicsx as bf; print("nodes:", len(bf.read_results("results/inflation").fields()["cauchy"]))'

echo "== A scanned wall, without a compiler"
biomech init scan --template wall
CC=false timeout 900 mpirun -n 2 biomech run scan.toml --set output.levels=1

echo "== A kernel that the image does not hold"
CFLAGS=-DANOTHER_KERNEL timeout 900 biomech run /opt/biomech/biomech_fenicsx/case/templates/strip.toml --set output.levels=1
