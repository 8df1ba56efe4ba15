#!/bin/sh
# Usage: test-device.sh VENV [PYTEST ARGUMENT]...
# Runs the tests of the device's code that need neither the training stack nor much time.
set -eu
venv=$(realpath "$1")
shift
"$venv/bin/pip" install --quiet --no-deps --constraint constraints.txt picamera2
PATH="$venv/bin:$PATH:/usr/sbin" pytest -q --numprocesses 2 --dist loadfile -m 'not many_cells' \
    tests/test_api.py tests/test_record.py tests/test_tables.py tests/promises \
    tests/config tests/sources tests/pipeline tests/results tests/station \
    tests/report/test_store_pdfs.py tests/report/test_store_report.py \
    --ignore tests/station/test_remote.py --ignore tests/station/test_hand.py \
    --ignore tests/station/screen/test_screen.py \
    --ignore tests/pipeline/grading/test_circuit.py --ignore tests/pipeline/inference/test_coral.py \
    --ignore tests/pipeline/inference/test_jetson.py --ignore tests/pipeline/inference/test_select.py "$@"
