"""A plant's plan as GIS tools export it: one file for each format, and one for coordinates."""
