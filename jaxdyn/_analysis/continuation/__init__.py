"""Branches of equilibria along parameters, and the bifurcations on them."""
