"""Operators on named fields, for any mesh. Knows nothing of f, or of how time is stepped."""
