"""Electroluminescence inspection of solar modules.

The names in `__all__` are the whole public Python API. Everything else may change.
"""

from edge_app.api import inspect, inspect_all
from edge_app.errors import ElscanError
from edge_app.record import Cell, Module, Record

__all__ = ["Cell", "ElscanError", "Module", "Record", "inspect", "inspect_all"]
