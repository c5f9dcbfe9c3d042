"""Periodic fields: their equations, and stochastic models of their Fourier modes."""
