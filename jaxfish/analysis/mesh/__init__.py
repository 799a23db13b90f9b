"""Effective mesh sizes, and what a change of gear does (Hoydal, Rørvik & Sparre 1980)."""
