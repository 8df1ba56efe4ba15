"""Calibration, levels and measures of a picture's quality."""
