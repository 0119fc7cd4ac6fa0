"""The formulas of any language: built and simplified in a `graph`, and run as a `program`."""
