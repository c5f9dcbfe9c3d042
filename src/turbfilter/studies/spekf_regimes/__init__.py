"""Branicki, Gershgorin & Majda (2012), J. Comput. Phys. 231: a suite of Kalman filters."""
