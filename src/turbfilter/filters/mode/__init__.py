"""Filters of one `SpekfMode`."""
