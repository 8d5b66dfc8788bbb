"""The schemes of the whole plane: each parity of f in its own place, and ρ along lines."""
