"""Overlays, HTML, CSV and GeoJSON."""
