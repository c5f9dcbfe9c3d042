"""Checks and conversions of the numbers and times that users pass in."""
