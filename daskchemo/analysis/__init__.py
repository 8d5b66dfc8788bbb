"""Answers drawn from runs: orders, thresholds and rescalings. Knows nothing of plots."""
