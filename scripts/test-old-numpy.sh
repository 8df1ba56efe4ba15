#!/bin/sh
# Runs the device's tests on NumPy 1.24, OpenCV 4.6 and tflite-runtime, with no TensorFlow.
# tflite-runtime needs Python 3.10 or 3.11.
set -eu
venv=.venv-old-numpy
"${1:-python3}" -m venv "$venv"
"$venv/bin/pip" install --quiet --editable '.[demo,gpio,genicam,raw,mavlink]' \
    pytest pytest-xdist hypothesis playwright \
    'numpy==1.24.4' 'opencv-python-headless==4.6.0.66' 'tflite-runtime==2.14.0'
"$venv/bin/pip" uninstall --quiet --yes ai-edge-litert
# On x86-64 this runtime takes 35 times as long for a cell, so tests of many cells are left out.
# The rawpy that goes with NumPy 1.24 tells no size before it has unpacked the file.
PATH="$PWD/$venv/bin:$PATH:/usr/sbin" pytest -q --numprocesses 2 --dist loadfile \
    -m 'not many_cells' \
    --deselect 'tests/imaging/test_decode.py::test_too_large_is_told_from_the_header[bayer.dng]' \
    tests/test_api.py tests/inspection tests/encoding tests/imaging tests/geometry \
    tests/grading tests/config tests/capture tests/inference/test_bundle.py \
    tests/inference/test_masks.py tests/mqtt tests/store tests/station \
    --ignore tests/station/test_remote.py
