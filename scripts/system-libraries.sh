#!/usr/bin/env bash
# Install what Qt, OpenGL and Xvfb need on Linux, or print the line that does.
set -euo pipefail
[ "$(uname)" = Linux ] || exit 0

packages=(
  xvfb xauth libgl1-mesa-dri libglx-mesa0 libgl1 libegl1 libglib2.0-0 libdbus-1-3 libfontconfig1
  fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0
  libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libxcb-randr0
)

if ! command -v dpkg-query >/dev/null; then
  command -v xvfb-run >/dev/null ||
    echo "Install your distribution's equivalents of these Debian packages: ${packages[*]}" >&2
  exit 0
fi

missing=()
for package in "${packages[@]}"; do
  # Newer releases add "t64" to some names.
  states=$(dpkg-query -W -f='${db:Status-Status}\n' "$package" "${package}t64" 2>/dev/null || true)
  grep -qx installed <<<"$states" || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=()
if [ "$(id -u)" != 0 ]; then
  if ! sudo -n true 2>/dev/null; then
    echo "Run this first: sudo apt-get update && sudo apt-get install -y ${missing[*]}" >&2
    exit 1
  fi
  as_root=(sudo)
fi
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
