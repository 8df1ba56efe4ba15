"""Decoding, calibration and quality measures."""
