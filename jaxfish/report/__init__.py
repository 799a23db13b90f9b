"""One page for a manager, from whatever analyses the data support."""
