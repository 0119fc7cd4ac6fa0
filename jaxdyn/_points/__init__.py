"""The points of a sweep: grids, samples and users' tables."""
