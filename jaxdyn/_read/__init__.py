"""Models from text: XPPAUT's `.ode` syntax and SBML."""
