"""Basins: finding the attractors in an atlas, matching them across parameters, and measuring them."""
