#!/usr/bin/env bash
# The steps that the images of Docker and Apptainer share, on Debian 13 with the project in /opt/biomech.
set -euo pipefail
project=/opt/biomech

system() {
  # Gmsh links to OpenGL, which brings graphics drivers that nothing here uses. Nor does anything link statically.
  sed 's/^/path-exclude=/' > /etc/dpkg/dpkg.cfg.d/unused <<'END'
/usr/lib/*/libLLVM*
/usr/lib/*/libgallium*
/usr/lib/*/libz3*
/usr/lib/*/dri/*
/usr/lib/*/libpython*.a
/usr/lib/*/lib?san*
/usr/lib/*/lib??san*
/usr/lib/*/libhwasan*
/usr/bin/*lto-dump*
/usr/share/doc/*
/usr/share/locale/*
/usr/share/man/*
END
  echo 'path-include=/usr/share/doc/*/copyright' >> /etc/dpkg/dpkg.cfg.d/unused
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates python3-dev python3-venv \
    $(awk '!/^#/ { print $1 }' $project/scripts/system-packages.txt)
  apt-get clean
  rm -rf /var/lib/apt/lists/*
}

toolkit() {
  python3 -m venv /opt/venv
  export PATH=/opt/venv/bin:$PATH
  pip install --no-cache-dir --constraint $project/constraints.txt "$project[solver,images]"
  rm -rf $project/build $project/*.egg-info /opt/venv/share/doc /opt/venv/share/man
  find /opt/venv/lib -type d -name tests \( -path '*/scipy/*' -o -path '*/numpy/*' -o -path '*/matplotlib/*' \) \
    -prune -exec rm -rf {} +

  # Every user finds the kernels in this folder, without writing to it.
  export BIOMECH_CACHE=/opt/venv/share/biomech-fenicsx HOME=$(mktemp -d)
  cd "$HOME"
  biomech doctor
  python $project/docker/compile_kernels.py
  python $project/demos/inflation.py
  cd / && rm -rf "$HOME"
  chmod -R a+rX $project "$BIOMECH_CACHE"
}

"$1"
