"""Trainable policies, and the fishery as an environment."""
