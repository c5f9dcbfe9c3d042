"""A user's series: `model` is the entry, and calls `fit`, `filtering` and `comparison`."""
