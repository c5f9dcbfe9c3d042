"""Filtering with superparameterization: a reconstruction from the outline in Chen et al. (2012)."""
