"""Priors and solvers. They see whitened observations and know nothing of GRACE."""
