"""The risk to stocks and fleets under given management."""
