"""One module for each command. `app` finds them here and calls their `register`."""
