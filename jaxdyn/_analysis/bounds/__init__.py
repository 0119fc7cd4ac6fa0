"""Evidence from a scalar function of the state: Lyapunov functions and bounds."""
