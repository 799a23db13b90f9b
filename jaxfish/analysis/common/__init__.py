"""What the analyses share: checks, controls, solvers, sampling and results."""
