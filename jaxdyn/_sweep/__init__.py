"""Sweeps: handing points to workers, and their verdicts to an atlas."""
