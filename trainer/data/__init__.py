"""Labelled cells and masks, and their augmentation."""
