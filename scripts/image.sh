#!/usr/bin/env bash
# Builds the image `biomech`, and checks it with docker/check.sh.
#   ENGINE=docker, podman or buildah. The default is the first of them that works.
#   BASE names another image of Debian 13. BASE=debootstrap builds one from Debian's packages, which needs root. That
#   is also done if no registry can be reached.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system.sh
BASE=${BASE:-docker.io/library/debian:trixie-slim}
work=$(mktemp -d)
container=""
trap '[ -z "$container" ] || buildah rm "$container" >/dev/null; rm -rf --one-file-system "$work"' EXIT

find_engine() {
  local engine
  for engine in docker podman buildah; do
    if "$engine" info &>/dev/null; then echo "$engine"; return; fi
  done
  [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null ||
    fail "No container engine answers. Install Docker, Podman or buildah. If you have Docker, start it."
  install_packages buildah >&2
  echo buildah
}

bootstrap_base() {
  BASE=localhost/biomech-base
  if "$ENGINE" inspect --type image "$BASE" &>/dev/null; then return; fi
  [ "$(id -u)" = 0 ] || fail "Building the base image needs root. Or give an image of Debian 13: make image BASE=NAME"
  require_packages debootstrap:debootstrap
  echo "Building Debian 13 from its packages"
  PATH=$PATH:/usr/sbin debootstrap --variant=minbase trixie "$work/root" >/dev/null
  rm -rf "$work"/root/var/cache/apt/archives/*.deb "$work"/root/var/lib/apt/lists/* "$work"/root/usr/share/{locale,man,info}/*
  # A network that has no registry often has a proxy, with a certificate of its own.
  if [ -d /usr/local/share/ca-certificates ]; then cp -rL /usr/local/share/ca-certificates "$work/root/usr/local/share/"; fi
  if [ "$ENGINE" = buildah ]; then
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$work/root" /
    buildah commit --quiet --rm "$container" "$BASE"
    container=""
  else
    tar -C "$work/root" -c . | "$ENGINE" import - "$BASE"
  fi
}

has_base() {
  "$ENGINE" inspect --type image "$BASE" &>/dev/null || "$ENGINE" pull --platform linux/amd64 "$BASE"
}

ENGINE=${ENGINE:-$(find_engine)}
# chroot needs neither a runtime nor control groups, so it also works inside a container or a small virtual machine.
export BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}
if [ "$BASE" = debootstrap ] || ! has_base; then bootstrap_base; fi
"$ENGINE" build --platform linux/amd64 --build-arg BASE="$BASE" --file docker/Dockerfile --tag biomech .

if [ "$ENGINE" = podman ] && command -v buildah >/dev/null && ! podman run --rm --network none biomech true; then
  echo "Podman cannot run a container here. buildah, which shares its images, runs the check."
  ENGINE=buildah
fi
mkdir -m 777 "$work/data" "$work/empty"
options=(--user 12345:12345 --volume "$work/data:/data:z")
check=(bash /opt/biomech/docker/check.sh)
case $ENGINE in
  docker) docker run --rm --read-only --shm-size 1g --network none "${options[@]}" biomech "${check[@]}" ;;
  podman) podman run --rm --read-only --read-only-tmpfs=false --shm-size 1g --network none "${options[@]}" biomech "${check[@]}" ;;
  buildah) # It has no read-only root, so the places that any user may write to are covered.
    container=$(buildah from --pull-never --shm-size 1g biomech)
    buildah run "${options[@]}" --volume "$work/empty:/tmp:ro" --volume "$work/empty:/var/tmp:ro" "$container" "${check[@]}" ;;
esac
"$ENGINE" images biomech
