#!/usr/bin/env bash
# Installs or upgrades an elscan station on Raspberry Pi OS, JetPack or another Debian.
set -euo pipefail
umask 022

usage() {
  cat <<'END'
Usage: sudo deploy/install.sh [OPTION]...
  --config FILE       the station's or the fleet's configuration
  --device ID         which device of a fleet this is; else the host's name
  --files DIR         certificates, bundles and calibrations to put beside it
  --extras LIST       such as genicam,broker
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
}

is_pi() { grep -qs "Raspberry Pi" "$prefix/proc/device-tree/model"; }
is_jetson() { [[ -e $prefix/etc/nv_tegra_release ]]; }

install_system_packages() {
  local wanted=(python3-venv) missing=() name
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

# Each release gets an environment of its own, so a failed upgrade leaves the old one running.
build_release() {
  local name pip needs=("$package${extras:+[$extras]}")
  name=$({
    package_content
    echo "$extras ${onnxruntime##*/}"
    "$python" --version
  } | sha256sum | cut -c1-12)
  release=$opt/releases/$name
  [[ ! -e $release/complete ]] || return 0
  # picamera2 and an OpenCV with GStreamer come only as system packages.
  "$python" -m venv --clear --system-site-packages "$release"
  # Those built for NumPy 1 cannot be imported beside NumPy 2.
  if "$python" -c 'import numpy; assert numpy.__version__ < "2"' 2>/dev/null; then
    needs+=("numpy<2")
  fi
  pip=("$release/bin/python" -m pip --disable-pip-version-check --quiet)
  "${pip[@]}" install ${wheels:+--no-index --find-links "$wheels"} "${needs[@]}" \
    ${onnxruntime:+"$onnxruntime"}
  if "$python" -c 'import cv2; assert [*map(int, cv2.__version__.split(".")[:2])] >= [4, 6]' \
    2>/dev/null; then
    "${pip[@]}" uninstall --yes opencv-python-headless  # it would shadow the system's
  fi
}

check_release() {
  local file=${config:-$etc/elscan.yaml} id=$device
  if [[ ! -e $release/complete ]]; then
    "$release/bin/elscan" doctor --only model || fail "the new release does not run here"
    sync --file-system "$release"
    touch "$release/complete"
  fi
  [[ -e $file ]] || return 0
  if [[ -z $id && -e $etc/device.env ]]; then id=$(cut -d= -f2 "$etc/device.env"); fi
  ELSCAN_DEVICE=$id "$release/bin/elscan" doctor --only config --config "$file" ||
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
if [[ -z $prefix ]]; then
  [[ -z $use_apt ]] || install_system_packages
  add_user
fi
build_release
check_release
install_files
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
