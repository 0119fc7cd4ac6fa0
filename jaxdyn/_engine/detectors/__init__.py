"""A detector for each kind of fate. `base` says what they have in common."""
