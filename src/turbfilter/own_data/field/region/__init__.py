"""Optimal interpolation in space and time, for a field with edges, coasts and holes."""
