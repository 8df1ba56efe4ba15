"""The configuration's schema and its readers."""
