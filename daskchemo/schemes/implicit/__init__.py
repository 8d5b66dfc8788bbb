"""One implicit, second-order scheme for any mesh and any ε, Keller–Segel included."""
