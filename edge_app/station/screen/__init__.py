"""The operator's screen, and the station's HTTP routes."""
