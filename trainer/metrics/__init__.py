"""Scores of verdicts and masks against their labels."""
