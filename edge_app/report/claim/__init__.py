"""The documents of `elscan compare`: what has happened to modules between two inspections."""
