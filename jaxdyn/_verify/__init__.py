"""Verification: a sample of an atlas, run again by plain integration that shares nothing with the engine."""
