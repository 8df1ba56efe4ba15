#!/bin/sh
# Usage: test-old-numpy.sh PYTHON [PYTEST ARGUMENT]...
# Runs the device's tests on NumPy 1.24, OpenCV 4.6 and tflite-runtime, with no TensorFlow.
# tflite-runtime needs Python 3.10 or 3.11.
set -eu
venv=${VENV:-.venv-old-numpy}
"${1:-python3}" -m venv "$venv"
[ $# -eq 0 ] || shift
"$venv/bin/pip" install --quiet --editable '.[demo,gpio,genicam,raw,mavlink,device-test]' \
    'numpy==1.24.4' 'opencv-python-headless==4.6.0.66' 'tflite-runtime==2.14.0'
"$venv/bin/pip" uninstall --quiet --yes ai-edge-litert
# The rawpy that goes with NumPy 1.24 tells no size before it has unpacked the file.
scripts/test-device.sh "$venv" \
    --deselect 'tests/sources/decoding/test_decode.py::test_too_large_is_told_from_the_header[bayer.dng]' "$@"
