#!/usr/bin/env bash
# Installs or upgrades an elscan station on Raspberry Pi OS, JetPack or another Debian.
set -euo pipefail
shopt -s extglob
umask 022

usage() {
  cat <<'END'
Usage: sudo deploy/install.sh [OPTION]...
  --config FILE       the station's or the fleet's configuration
  --device ID         which device of a fleet this is; else the host's name
  --files DIR         certificates, bundles and calibrations to put beside it
  --extras LIST       such as genicam,broker; else those of the release in use
  --package PATH      a wheel or a checkout; else the checkout this script is in
  --wheels DIR        take every Python package from this folder, with no network
  --onnxruntime FILE  NVIDIA's onnxruntime-gpu wheel for this JetPack
  --python PROGRAM    else /usr/bin/python3
  --no-apt            the system's packages are there already
  --prefix DIR        install under DIR, and leave packages, users and services alone
END
}

fail() { echo "install.sh: $*" >&2; exit 2; }

here=$(dirname "$(realpath "$0")")
package=$(dirname "$here") python=/usr/bin/python3 use_apt=yes
config="" device="" files="" extras="" wheels="" onnxruntime="" prefix="" changed=""
has_extras=""

read_options() {
  while (($#)); do
    case $1 in
      --config | --files | --package | --wheels | --onnxruntime)
        [[ -e ${2-} ]] || fail "$1 needs a file or folder that exists, not '${2-}'"
        printf -v "${1#--}" %s "$(realpath "$2")"
        shift ;;
      --device | --extras | --python | --prefix)
        (($# > 1)) || fail "$1 needs a value"
        printf -v "${1#--}" %s "$2"
        [[ $1 != --extras ]] || has_extras=yes
        shift ;;
      --no-apt) use_apt="" ;;
      -h | --help) usage; exit ;;
      *) usage >&2; fail "unknown option $1" ;;
    esac
    shift
  done
  [[ $device =~ ^[A-Za-z0-9._-]*$ ]] || fail "a device id is made of A-Z a-z 0-9 . _ -"
  [[ -z $prefix ]] || prefix=$(realpath -m "$prefix")
  [[ -n $prefix || $EUID == 0 ]] || fail "run it with sudo, or try it with --prefix DIR"
  opt=$prefix/opt/elscan etc=$prefix/etc/elscan data=$prefix/var/lib/elscan
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "elscan needs Python 3.10 or later, as in Raspberry Pi OS Bookworm and JetPack 6"
  # Such a system calls itself aarch64, so pip would look for a runtime that has no 32-bit wheel.
  if [[ $(uname -m) == aarch64 ]] && "$python" -c 'import sys; sys.exit(sys.maxsize > 2**32)'; then
    fail "this is a 32-bit system on a 64-bit kernel; install the 64-bit Raspberry Pi OS"
  fi
}

# An upgrade keeps what the release in use was given, unless it is told otherwise.
recall_options() {
  local wheel
  if [[ -z $has_extras && -e $opt/current/extras ]]; then extras=$(<"$opt/current/extras"); fi
  for wheel in "$opt"/current/onnxruntime/*.whl; do
    if [[ -z $onnxruntime && -e $wheel ]]; then onnxruntime=$wheel; fi
  done
}

is_pi() { grep -qs "Raspberry Pi" "$prefix/proc/device-tree/model"; }
is_jetson() { [[ -e $prefix/etc/nv_tegra_release ]]; }

install_system_packages() {
  local wanted=(python3-venv fonts-dejavu-core fonts-droid-fallback) missing=() name
  if is_pi; then wanted+=(python3-picamera2 python3-opencv python3-gpiozero python3-lgpio); fi
  for name in "${wanted[@]}"; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] ||
      missing+=("$name")
  done
  ((${#missing[@]})) || return 0
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
}

add_user() {
  local group
  id elscan &>/dev/null ||
    useradd --system --user-group --home-dir "$data" --shell /usr/sbin/nologin elscan
  for group in video render gpio plugdev apex dialout; do
    if getent group "$group" >/dev/null; then usermod --append --groups "$group" elscan; fi
  done
}

package_content() {
  if [[ -f $package ]]; then cat "$package"; return; fi
  (cd "$package" && find pyproject.toml edge_app trainer -type f ! -name '*.pyc' -print0 |
    sort -z | xargs -0 sha256sum)
}

# Ubuntu 22.04's pip lets the system's old libraries into a build, so this one sees none of them.
build_wheel() {
  "$python" -m venv --clear "$release/builder"
  "$release/builder/bin/python" -m pip --disable-pip-version-check --quiet wheel --no-deps \
    ${wheels:+--no-index --find-links "$wheels"} --wheel-dir "$release/wheel" "$package"
  rm -r "$release/builder"
}

# A Coral may need tflite-runtime in place of ai-edge-litert; see docs/backends.md.
has_swapped_runtime() {
  [[ -e $opt/current/complete ]] && "$opt/current/bin/python" -c '
import sys
from importlib.util import find_spec
sys.exit(bool(find_spec("ai_edge_litert") or not find_spec("tflite_runtime")))' 2>/dev/null
}

keep_swapped_runtime() {
  local libraries=("$release"/lib/python*/site-packages) kept
  for kept in "$opt/current/${libraries[0]#"$release"/}"/tflite_runtime*; do
    [[ ! -e $kept ]] || cp -a "$kept" "${libraries[0]}"
  done
  "$release/bin/python" -m pip --quiet uninstall --yes ai-edge-litert
  echo "tflite-runtime stays in place of ai-edge-litert."
}

has_numpy_1() { "$1" -c 'import numpy; assert numpy.__version__ < "2"' 2>/dev/null; }

# What was built for NumPy 1 cannot be imported beside NumPy 2: the system's packages,
# tflite-runtime, and onnxruntime-gpu for JetPack 6. NumPy 1 ends with Python 3.12.
needs_numpy_1() {
  has_numpy_1 "$python" ||
    { has_swapped_runtime && has_numpy_1 "$opt/current/bin/python"; } ||
    { [[ -n $onnxruntime ]] && "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 13))'; }
}

# Each release gets an environment of its own, so a failed upgrade leaves the old one running.
build_release() {
  local name pip needs built=("$package")
  name=$({
    package_content
    echo "$extras ${onnxruntime##*/}"
    "$python" --version
  } | sha256sum | cut -c1-12)
  release=$opt/releases/$name
  [[ ! -e $release/complete ]] || return 0
  # picamera2 and an OpenCV with GStreamer come only as system packages.
  "$python" -m venv --clear --system-site-packages "$release"
  if [[ -d $package ]]; then
    build_wheel
    built=("$release"/wheel/*.whl)
  fi
  needs=("${built[0]}${extras:+[$extras]}")
  if needs_numpy_1; then needs+=("numpy<2"); fi
  pip=("$release/bin/python" -m pip --disable-pip-version-check --quiet)
  "${pip[@]}" install ${wheels:+--no-index --find-links "$wheels"} "${needs[@]}" \
    ${onnxruntime:+"$onnxruntime"}
  if "$python" -c 'import cv2; assert [*map(int, cv2.__version__.split(".")[:2])] >= [4, 6]' \
    2>/dev/null; then
    "${pip[@]}" uninstall --yes opencv-python-headless  # it would shadow the system's
  fi
  if has_swapped_runtime; then keep_swapped_runtime; fi
  rm -rf "$release/wheel"
  echo "$extras" >"$release/extras"
  [[ -z $onnxruntime ]] || install -D -t "$release/onnxruntime" "$onnxruntime"
}

device_id() {
  if [[ -z $device && -e $etc/device.env ]]; then cut -d= -f2 "$etc/device.env"; else echo "$device"; fi
}

check_release() {
  local file=${config:-$etc/elscan.yaml}
  if [[ ! -e $release/complete ]]; then
    "$release/bin/elscan" doctor --only model || fail "the new release does not run here"
    sync --file-system "$release"
    touch "$release/complete"
  fi
  [[ -e $file ]] || return 0
  ELSCAN_DEVICE=$(device_id) "$release/bin/elscan" doctor --only config --config "$file" ||
    fail "the configuration was refused, and the station is as it was"
}

# put MODE DESTINATION: write standard input there, whole or not at all.
put() {
  mkdir -p "$(dirname "$2")"
  (umask 077 && cat >"$2.new")
  if cmp -s "$2.new" "$2"; then rm "$2.new"; return; fi
  chmod "$1" "$2.new"
  [[ -n $prefix || $2 != "$etc"/* ]] || chgrp elscan "$2.new"
  sync "$2.new"
  mv "$2.new" "$2"
  changed=yes
}

install_files() {
  local name
  mkdir -p "$etc" "$data/state" "$data/incoming" "$prefix/usr/local/bin"
  [[ -n $prefix ]] || chown elscan: "$data" "$data/state" "$data/incoming"
  # The service may write only under /var/lib; these make the usual relative paths lead there.
  for name in state incoming; do [[ -e $etc/$name ]] || ln -sfn "$data/$name" "$etc/$name"; done
  if [[ -n $files ]]; then
    while IFS= read -rd '' name; do
      put 640 "$etc/$name" <"$files/$name"
    done < <(find -L "$files" -type f -printf '%P\0')
  fi
  if [[ -n $config ]]; then put 640 "$etc/elscan.yaml" <"$config"; fi
  if [[ -n $device ]]; then put 644 "$etc/device.env" <<<"ELSCAN_DEVICE=$device"; fi
}

# Whatever else the configuration would have the service write beside it goes to /var/lib too.
link_written_folders() {
  local path name
  [[ -e $etc/elscan.yaml ]] || return 0
  while IFS= read -r path; do
    name=${path#"$etc"/}
    if [[ $name != "$path" && ! -e $path && ! -L $path ]]; then
      mkdir -p "$data/$name" "$(dirname "$path")"
      [[ -n $prefix ]] || chown -R elscan: "$data/${name%%/*}"
      ln -s "$data/$name" "$path"
      changed=yes
    elif [[ $(realpath -m "$path") != @("$data"|/var/lib/elscan|/var/cache/elscan)?(/*) ]]; then
      echo "The service cannot write in $path until its unit allows that; see docs/deploy.md."
    fi
  done < <(cd / && ELSCAN_DEVICE=$(device_id) "$release/bin/python" - "$etc/elscan.yaml" <<'END'
import sys
from pathlib import Path
from edge_app.config.load import load_config

config = load_config(Path(sys.argv[1]), None)
watched = config.source.type == "folder" and config.source.path
if watched and watched.exists() and not config.source.delete_after:
    watched = None
print(*filter(None, (config.storage.path, config.model.cache, watched)), sep="\n")
END
  )
}

# Vendors announce their producer to login shells, which neither sudo nor systemd is.
install_genicam_settings() {
  local found
  # shellcheck disable=SC2016  # for the inner shell
  found=$(bash -c 'for each in "$0"/etc/profile.d/*.sh; do . "$each"; done &>/dev/null </dev/null
    echo "${GENICAM_GENTL64_PATH-}"' "$prefix")
  if [[ -n $found ]]; then put 644 "$etc/genicam.env" <<<"GENICAM_GENTL64_PATH=$found"; fi
  [[ ,$extras, == *,genicam,* ]] || return 0
  put 644 "$prefix/etc/tmpfiles.d/elscan.conf" <<'END'
# Linux's 16 MB are too few for a USB3 Vision camera's buffers.
w /sys/module/usbcore/parameters/usbfs_memory_mb - - - - 1000
END
  [[ -n $prefix ]] || systemd-tmpfiles --create elscan.conf || true
}

install_unit() {
  local unit=$prefix/etc/systemd/system/elscan.service text folder
  text=$(<"$here/elscan.service")
  for folder in /opt/elscan /etc/elscan /var/lib/elscan; do
    text=${text//"$folder"/"$prefix$folder"}
  done
  put 644 "$unit" <<<"$text"
  if is_jetson; then
    put 644 "$unit.d/jetson.conf" <<'END'
# The CSI camera's daemon listens in /tmp.
[Service]
PrivateTmp=no
ReadWritePaths=/tmp
END
  fi
}

switch_release() {
  local previous old
  previous=$(readlink "$opt/current" || true)
  ln -sfn "$opt/current/bin/elscan" "$prefix/usr/local/bin/elscan"
  [[ $previous != "$release" ]] || return 0
  ln -sfn "$release" "$opt/current.new"
  mv -T "$opt/current.new" "$opt/current"
  changed=yes
  for old in "$opt"/releases/*; do
    [[ $old == "$release" || $old == "$previous" ]] || rm -r "$old"
  done
}

start_service() {
  systemctl daemon-reload
  systemctl enable --quiet elscan
  if [[ -n $changed ]]; then
    systemctl restart --no-block elscan
  else
    systemctl start --no-block elscan
  fi
}

read_options "$@"
recall_options
if [[ -z $prefix ]]; then
  [[ -z $use_apt ]] || install_system_packages
  add_user
fi
build_release
check_release
install_files
link_written_folders
install_genicam_settings
install_unit
switch_release
if [[ ! -e $etc/elscan.yaml ]]; then
  echo "Run this again with --config FILE to start the station."
elif [[ -z $prefix ]]; then
  start_service
fi
if is_jetson && ! "$release/bin/python" -c 'import onnxruntime' 2>/dev/null; then
  echo "The GPU stays unused until this is run with --onnxruntime FILE."
fi
if [[ -n $changed ]]; then echo "Installed in $opt."; else echo "Nothing changed."; fi
