"""Management strategies found by gradient, and their trade-offs."""
