# Each target installs what it needs into .venv first.
PYTHON ?= python3
BIN := .venv/bin
# The pinned versions need Python 3.11; on 3.10, pip chooses.
PINS := $(shell $(PYTHON) -c 'import sys; print("--constraint constraints.txt" * (sys.version_info >= (3, 11)))')
INSTALL := $(BIN)/python -m pip install --quiet $(PINS)
PYTEST_ARGS ?= --numprocesses 2 --dist loadfile
ALL_EXTRAS := demo,raw,genicam,gpio,mavlink,cluster,onnx,train,test

.PHONY: demo test lint bench test-old-numpy test-new-python test-aarch64 system-packages

demo: .venv/has-demo
	$(BIN)/elscan demo

test: system-packages .venv/has-all
	PATH="$(CURDIR)/$(BIN):$$PATH:/usr/sbin" $(BIN)/pytest $(PYTEST_ARGS)

lint: .venv/has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# FRAMES names real frames to time; without it, composed ones are used.
bench: .venv/has-all
	$(BIN)/python -m benchmarks.speed $(FRAMES)

# The device's code on what Raspberry Pi OS and JetPack bring: Python 3.10, NumPy 1, tflite-runtime.
test-old-numpy: system-packages
	scripts/test-old-numpy.sh "$$(scripts/find-python.sh 3.10 || echo $(PYTHON))"

# The same on what Raspberry Pi OS Trixie brings.
test-new-python: system-packages
	scripts/test-new-python.sh

# The main job on the wheels for a Pi or Jetson, under emulation.
test-aarch64: .venv/has-all
	scripts/system-packages.sh qemu-user-static
	scripts/test-aarch64.sh

system-packages:
	scripts/system-packages.sh mosquitto chromium systemd openssl git gcc libc6-dev shellcheck \
		iproute2 fonts-dejavu-core fonts-droid-fallback \
		python3-gi gir1.2-gst-rtsp-server-1.0 gstreamer1.0-plugins-good gstreamer1.0-plugins-ugly

$(BIN)/pip:
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/system-packages.sh python3-venv
	$(PYTHON) -m venv .venv

.venv/has-demo: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[demo]'
	touch $@

.venv/has-all: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[$(ALL_EXTRAS)]'
	$(INSTALL) --no-deps picamera2  # the tests stand in for what it needs of a Pi
	touch $@
