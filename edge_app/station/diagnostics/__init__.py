"""Checks and timings of the device that elscan runs on."""
