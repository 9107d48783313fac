# What the scripts that set up a machine share. Source it.

fail() { printf '%s\n' "$@" >&2; exit 1; }

install_packages() {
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
    *) PATH=$PATH:/usr/sbin:/sbin command -v "$1" >/dev/null ;;
  esac
}

# Each argument is PACKAGE:FILE, where FILE is a command, a header or a library that the package brings.
require_packages() {
  local entry missing=""
  for entry in "$@"; do
    present "${entry#*:}" || missing="$missing ${entry%%:*}"
  done
  install_packages $missing
}
