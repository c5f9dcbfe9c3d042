"""Filters of periodic fields: by aliasing sets of their modes, or with a flow's own equation."""
