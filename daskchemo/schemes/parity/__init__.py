"""The paper's explicit schemes, on equal cells, and their Keller–Segel limits."""
