"""Filters of state-space models."""
