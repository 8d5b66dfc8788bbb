"""Checks of the particles against exact laws, and of the noise that they state."""
