"""The old place of `edge_app.results.findings`."""

from edge_app.results.findings import Address, Finding, Place, Retake, Unseen, view_key

__all__ = ["Address", "Finding", "Place", "Retake", "Unseen", "view_key"]
