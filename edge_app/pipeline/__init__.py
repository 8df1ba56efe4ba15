"""From a frame to its record."""
