"""Bürger & Cane (1994), Interactive Kalman filtering, J. Geophys. Res. 99(C4)."""
