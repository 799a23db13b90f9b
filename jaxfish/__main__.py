"""`python -m jaxfish` runs the command line."""

from jaxfish.cli.app import main

main()
