"""Filters of periodic fields that are observed on a sparse grid."""
