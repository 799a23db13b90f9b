"""Files and DataFrames to a `Fishery`, with every input check; results to files."""
