"""Electroluminescence inspection of solar modules."""
