"""Batches of frames, positions, and merging views of a module."""
