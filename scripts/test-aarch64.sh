#!/bin/sh
# Inspects one frame with Debian's arm64 Python and the aarch64 wheels under qemu, and holds the
# record to that of this machine. It installs nothing in the system.
set -eu
python=${PYTHON_HERE:-$PWD/.venv/bin/python}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"

mkdir -p "$scratch/lists/partial" "$scratch/archives/partial"
: >"$scratch/status"
arm_apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o Debug::NoLocking=1 \
        -o Dir::State::Lists="$scratch/lists" -o Dir::State::status="$scratch/status" \
        -o Dir::Cache="$scratch" "$@"
}
arm_apt update
arm_apt install --yes --download-only --no-install-recommends python3 libstdc++6
for package in "$scratch"/archives/*.deb; do dpkg-deb --extract "$package" "$scratch/root"; done
# The runtime picks its kernels from this file, and crashes on an x86 one. These are a Pi 4's cores.
mkdir "$scratch/root/proc"
for core in $(seq 0 $(($(getconf _NPROCESSORS_CONF) - 1))); do
    printf 'processor\t: %s\nFeatures\t: fp asimd evtstrm crc32 cpuid\n' "$core"
    printf 'CPU %s\t: %s\n' implementer 0x41 architecture 8 variant 0x0 part 0xd08 revision 3
    echo
done >"$scratch/root/proc/cpuinfo"
version=$(readlink "$scratch/root/usr/bin/python3" | sed 's/python//')

"$python" -m hatchling build --target wheel --directory "$scratch" >/dev/null 2>&1
set -- --platform manylinux2014_aarch64
for glibc in $(seq 17 36); do set -- "$@" --platform "manylinux_2_${glibc}_aarch64"; done
"$python" -m pip install --quiet --constraint constraints.txt --no-warn-conflicts --only-binary :all: "$@" \
    --python-version "$version" --target "$scratch/site" "$scratch"/*.whl

"$python" -c 'import cv2, sys
from tests.support.frames import drawn_cell_box, drawn_module
frame = drawn_module(2, 3, 96)
frame[drawn_cell_box(0, 1, 96)] //= 20
cv2.line(frame, (60, 160), (130, 225), 60, 2)
cv2.imwrite(sys.argv[1], frame)' "$scratch/frame.png"
"$python" -m edge_app inspect --json "$scratch/frame.png" >"$scratch/here.json"
cd "$scratch"
PYTHONPATH=site qemu-aarch64-static -cpu cortex-a72 -L root root/usr/bin/python3 \
    -m edge_app inspect --json frame.png >arm.json

"$python" - <<'END'
import json

(here,), (arm,) = (json.load(open(name))["modules"] for name in ("here.json", "arm.json"))
assert (arm["rows"], arm["cols"], arm["grade"]) == (2, 3, here["grade"]), arm
assert [cell["dark"] for cell in arm["cells"]] == [False, True, False, False, False, False]
gap = max(abs(a["probability"] - b["probability"]) for a, b in zip(here["cells"], arm["cells"]))
assert gap < 0.1, gap
print(f"aarch64 gives the same grid and grade, and probabilities within {gap:.3f}.")
END
