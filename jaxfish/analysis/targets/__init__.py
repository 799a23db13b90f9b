"""Long-term targets: equilibria, their optima, and reference points."""
