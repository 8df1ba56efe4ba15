"""The operator's side of a fleet: pushing settings, and asking how the devices are."""
