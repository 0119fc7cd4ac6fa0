"""Runs the examples of the manual. CONTRIBUTING.md says how a page marks them."""
