"""Discards for the periods in which they were not sampled."""
