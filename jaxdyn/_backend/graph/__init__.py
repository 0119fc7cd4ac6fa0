"""Translates a JAX function of one point into scalar operations and loops, for a compiler to write out.

Every element of every array is a node, so that moving elements about costs nothing and zeros fold away.
"""
