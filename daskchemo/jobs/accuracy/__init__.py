"""Choosing cells, velocities and steps to meet a relative error, and stating the error reached."""
