# Each target installs what it needs into .venv first.
PYTHON ?= python3
BIN := .venv/bin
# The pinned versions need Python 3.11; on 3.10, pip chooses.
PINS := $(shell $(PYTHON) -c 'import sys; print("--constraint constraints.txt" * (sys.version_info >= (3, 11)))')
INSTALL := $(BIN)/python -m pip install --quiet $(PINS)
PYTEST_ARGS ?= --numprocesses 2 --dist loadfile
ALL_EXTRAS := demo,raw,genicam,gpio,mavlink,cluster,onnx,train,test

.PHONY: demo test lint bench test-old-numpy system-packages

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

# The device's code on what Raspberry Pi OS and JetPack bring: NumPy 1 and tflite-runtime.
test-old-numpy: system-packages
	scripts/test-old-numpy.sh $(PYTHON)

system-packages:
	scripts/system-packages.sh mosquitto chromium systemd openssl git gcc libc6-dev shellcheck

$(BIN)/pip:
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/system-packages.sh python3-venv
	$(PYTHON) -m venv .venv

.venv/has-demo: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[demo]'
	touch $@

.venv/has-all: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[$(ALL_EXTRAS)]'
	touch $@
