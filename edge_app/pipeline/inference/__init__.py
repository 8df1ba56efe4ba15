"""The model bundle, the forest and the backends."""
