"""Internal: reading users' files, and writing results safely."""
