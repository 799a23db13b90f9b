"""Long-term targets: equilibria and their optima."""
