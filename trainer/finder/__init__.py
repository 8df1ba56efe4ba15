"""Trains the network that finds the lines between cells: `python -m trainer.finder`."""
