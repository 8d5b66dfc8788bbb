"""Values from independent solvers; docs/accuracy.md says how they were made."""

# kernel, ε, M, t, max ρ, ρ(0.125), m₂
LINE = [
    ("nonlocal", 0.1, "4pi", 0.0025, 62.399, 17.626, 0.077603),
    ("nonlocal", 0.1, "pi", 0.025, 11.618, 5.6430, 0.037666),
    ("nonlocal", 0.01, "4pi", 0.002, 85.0, None, 0.066064),
    ("local", 0.1, "4pi", 0.0025, 67.32, 17.285, 0.076528),
    ("local", 0.2, "pi", 0.025, 15.904, 4.7072, 0.026130),
    ("local", 0.4, "5pi", 0.03, 141.2, 14.686, 0.075338),
    ("local", 0, "4pi", 0.002, 104.413, None, 0.0617847),
    ("local", 0, "pi", 0.025, 12.0422, None, 0.0458149),
]
# ε, M, t, max ρ, m₂
RADIAL = [
    (1, 12, 0.3, 79.0, 0.91337),
    (1, 25, 0.2, 220.6, 1.50318),
    (0.2, 12, 0.05, 71.2, 0.86095),
    (0, 12, 0.05, 65.989, 0.95),
]
# geometry, M, blow-up time, the density to follow it to
KELLER_SEGEL = [
    ("line", "4pi", 0.00403, 1e5),
    ("line", "5pi", 0.00258, 1e5),
    ("radial", 20, 0.1920, 1e8),
    ("radial", 24, 0.09133, 1e8),
    ("radial", 32, 0.04320, 1e8),
]
