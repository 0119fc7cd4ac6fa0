"""A regular package, so that no script called basins.py on the path can hide it."""
