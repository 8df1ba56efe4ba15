#!/bin/sh
# Usage: test-device.sh VENV [PYTEST ARGUMENT]...
# Runs the tests of the device's code that need neither the training stack nor much time.
set -eu
venv=$(realpath "$1")
shift
"$venv/bin/pip" install --quiet --no-deps --constraint constraints.txt picamera2
PATH="$venv/bin:$PATH:/usr/sbin" pytest -q --numprocesses 2 --dist loadfile -m 'not many_cells' \
    tests/test_api.py tests/test_record.py tests/test_tables.py tests/promises \
    tests/capture tests/config tests/encoding tests/geometry tests/grading tests/history \
    tests/imaging tests/inspection tests/mqtt tests/position tests/station tests/store \
    tests/web/test_access.py tests/web/test_routes.py \
    tests/inference/test_bundle.py tests/inference/test_masks.py \
    --ignore tests/station/test_remote.py --ignore tests/grading/test_circuit.py "$@"
