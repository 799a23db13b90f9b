"""Stochastic reference points, as ICES works them out with EqSim."""
