"""Models of the form x ← f(x) + noise."""
