"""Closed orbits, by shooting on the return map."""
