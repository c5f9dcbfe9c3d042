"""Internal: the settings, experiments, printed numbers and claims of each source."""
