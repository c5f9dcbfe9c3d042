"""Internal: the shared look of the figures."""
