"""What the papers do by hand, for any model: equilibria, bifurcations, Lyapunov functions and bounds.

JAX gives the derivatives and NumPy the logic, so that a new model costs little compilation. Arrays here
have a row a point.
"""
