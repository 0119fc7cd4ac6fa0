"""How much text is read. A few lines can expand without end, through arrays, sums or functions."""

MOST_CHARACTERS = 500_000  # before arrays are expanded, and after
MOST_STATEMENTS = 10_000
MOST_NAMES = 10_000
MOST_ARGUMENTS = 50
MOST_OUTPUTS = 500
DEEPEST_PARENTHESES = 100
DEEPEST_EXPANSION = 200  # formulas within formulas, through functions and fixed quantities
MOST_TERMS = 300_000  # numbers, names and operations, with every sum and function written out
