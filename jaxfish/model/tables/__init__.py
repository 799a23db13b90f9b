"""The declaration of every table and column of the fishery format."""
