"""Stock-recruit curves, fitted to the history of an assessment."""
