"""Scores and reports, from exported models run by the device's code."""
