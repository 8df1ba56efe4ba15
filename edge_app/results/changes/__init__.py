"""One module over time: its identity, and what changed between two pictures."""
