"""What is measured after the verdicts: outputs, and the states that a reduced model sets aside."""
