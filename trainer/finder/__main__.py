"""Trains the network that finds the lines between cells, and writes it as TFLite.

This makes the shipped file. It needs no data set, and about an hour of one core.
"""

import argparse
from pathlib import Path

from edge_app.pipeline.geometry.lines import NETWORK_FILE
from trainer.console import hide_tensorflow_messages

parser = argparse.ArgumentParser(prog="python -m trainer.finder", description=__doc__)
parser.add_argument("--out", type=Path, default=NETWORK_FILE)
parser.add_argument("--work", type=Path, default=Path("runs/finder"), help="For checkpoints.")
args = parser.parse_args()
hide_tensorflow_messages()

from trainer.finder.training import STAGES, to_tflite, train  # noqa: E402  (loads TensorFlow)

args.out.write_bytes(to_tflite(train(STAGES, args.work)))
