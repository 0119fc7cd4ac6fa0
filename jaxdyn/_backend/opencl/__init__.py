"""Compiles a JAX function of one point to C for a device, with a thread for each point and its loops inside.

XLA's loops on a GPU return to the host at every step. Here a launch takes many steps, and the text is plain
enough for CUDA to compile too.
"""
