"""How well runs know their own error, on seeded random cases: python -m studies.calibration."""
