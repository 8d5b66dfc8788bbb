"""The experiments of Carrillo and Yan, the questions they left open, and the benchmarks."""
