#!/bin/sh
# Prints the path of a Python such as 3.10, from PATH or pyenv; fails if there is none.
set -eu
for python in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
    "$python" -c 'import sys, ensurepip; print(sys.executable)' 2>/dev/null && exit
done
echo "Python $1 is neither on PATH nor in pyenv, so nothing is tested on it." >&2
exit 1
