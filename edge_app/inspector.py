"""Joins the steps from a frame to its record. It does no I/O."""
