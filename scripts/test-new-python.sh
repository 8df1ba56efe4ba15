#!/bin/sh
# Usage: test-new-python.sh [PYTEST ARGUMENT]...
# Runs the device's tests on Python 3.13, with no TensorFlow.
set -eu
python=$(scripts/find-python.sh 3.13) || exit 0
venv=${VENV:-.venv-new-python}
"$python" -m venv "$venv"
"$venv/bin/pip" install --quiet --constraint constraints.txt \
    --editable '.[demo,gpio,genicam,raw,mavlink,device-test]'
# What takes long is arithmetic, which does not depend on the version of Python.
scripts/test-device.sh "$venv" --ignore-glob 'tests/pipeline/geometry/*' --ignore-glob 'tests/results/changes/*' "$@"
