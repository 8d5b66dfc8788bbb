"""Cells that are followed one by one. `scheme.py` has the step, and names the other parts."""
