"""Figures from tidy tables. Imported only when a plot is asked for."""
