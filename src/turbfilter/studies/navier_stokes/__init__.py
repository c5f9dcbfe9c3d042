"""Branicki, Majda & Law: approximate Gaussian filters for the Navier–Stokes equation."""
