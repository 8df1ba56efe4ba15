"""Stage 2: where each frame lies, in its block and on the ground."""
