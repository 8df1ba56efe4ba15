"""Fits the weights with which the device tells EL pictures from others."""
