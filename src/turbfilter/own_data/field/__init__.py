"""A user's field: `model` is the entry, and calls `grids`, `training` and `fit`."""
