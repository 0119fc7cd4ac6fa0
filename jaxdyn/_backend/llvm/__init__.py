"""Compiles a JAX function of one point to machine code that takes a point in each SIMD lane.

XLA runs a small model's step as dozens of loops that meet in memory. Here every element of every array is a
vector register, so a step is one straight run of instructions. What cannot be translated is left to XLA.
"""
