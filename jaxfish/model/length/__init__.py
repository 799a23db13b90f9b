"""The length-based model."""
