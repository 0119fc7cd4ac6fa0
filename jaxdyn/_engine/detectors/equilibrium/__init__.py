"""Equilibria: a root by Newton's method, and evidence that the trajectory reaches it."""
