#!/bin/sh
# Installs the committed tree outside the checkout, from a wheel and from a git URL, and inspects.
set -eu
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --wheel --outdir "$scratch" . >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }
.venv/bin/python -c 'import cv2, sys
from tests.support.frames import drawn_module
cv2.imwrite(sys.argv[1], drawn_module())' "$scratch/frame.png"
.venv/bin/python -m venv "$scratch/plain"
cd "$scratch"
empty_mb=$(du -sm plain | cut -f1)

for source in ./*.whl "git+file://$checkout"; do
    plain/bin/pip install --quiet --constraint "$checkout/constraints.txt" "$source"
    plain/bin/elscan inspect --json frame.png | grep -q '"status":"ok"'
    if plain/bin/pip list 2>/dev/null | grep -iE '^(tensorflow|keras|scikit-learn)'; then
        echo "The plain install must not bring the training stack." >&2
        exit 1
    fi
    added_mb=$(($(du -sm plain | cut -f1) - empty_mb))
    echo "elscan inspect works from $source; it adds $added_mb MB to an empty $empty_mb MB."
    plain/bin/pip uninstall --quiet --yes elscan
done
