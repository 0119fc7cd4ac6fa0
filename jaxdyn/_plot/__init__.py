"""Figures: Matplotlib functions that take and return axes."""
