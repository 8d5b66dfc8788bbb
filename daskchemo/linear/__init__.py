"""A case's equations, linearised about a uniform steady state. No scheme has a part in this."""
