"""The internal helpers that give all figures the same look."""
