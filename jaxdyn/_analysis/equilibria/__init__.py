"""The search for every equilibrium, and what its Jacobian says of each."""
