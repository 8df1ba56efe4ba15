"""Frames composed from ELPV cells, and the demo that inspects them."""
