"""Composed frames and flights with exact truth, for the demo, training, tests and benchmarks."""
