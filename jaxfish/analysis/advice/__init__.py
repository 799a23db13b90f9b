"""Catch advice: forecasts, harvest rules, and what they mean in a mixed fishery."""
