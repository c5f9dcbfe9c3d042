"""Majda & Harlim (2012), Filtering Complex Turbulent Systems, chapter 1."""
