"""Painters of cell designs, damage and cameras, for training pictures."""
