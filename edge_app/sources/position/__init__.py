"""Where the camera was: one file for each source of positions."""
