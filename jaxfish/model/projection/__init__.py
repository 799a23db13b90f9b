"""The engine: many years of many trajectories."""
