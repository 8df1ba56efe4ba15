"""Batches of frames, and merging the views of a module."""
