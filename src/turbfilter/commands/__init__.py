"""What the two commands do. Files are read and checked before numba is loaded."""
