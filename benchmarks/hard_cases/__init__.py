"""The workloads on which users wait, their peers and their judges. hard.py runs them."""
