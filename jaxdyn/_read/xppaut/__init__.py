"""XPPAUT's `.ode` syntax: lines, then statements and formulas, then a program of numerical operations.

XPPAUT's own rules hold wherever it gives a text a meaning. What it misreads in silence is refused.
"""

from .model import formula_of_parameters as formula_of_parameters
from .model import xppaut_model as xppaut_model
