"""Atlases: their columns, record and folder, and reading them. Nothing here needs JAX to open one."""
