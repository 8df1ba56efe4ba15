"""Stage 3: gives each module its row and position, and its label if there is a plan."""
