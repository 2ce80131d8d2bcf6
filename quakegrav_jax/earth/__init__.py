"""Radial Earth models and their static response, in NumPy: computed once."""
