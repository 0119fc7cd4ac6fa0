"""The integrators that peers.py compares, each set up as its best user would.

A contender's module has `prepare(workload, cores)`, which gives `run(rows, columns)`. That takes the values
of the workload's two axes, does all the timed work on their product, and gives a function that reads the
verdicts afterwards.
"""
