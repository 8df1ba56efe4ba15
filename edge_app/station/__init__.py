"""The service: its loops, its health and pushed settings."""
