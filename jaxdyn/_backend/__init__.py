"""Compiles kernels, keeps them, and runs them over any number of points."""
