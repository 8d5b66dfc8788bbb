"""Arrays, compiled kernels, and messages between the blocks of a run. Knows no model."""
