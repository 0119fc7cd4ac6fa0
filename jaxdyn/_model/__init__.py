"""Models: what the user wrote, and its traced and checked form."""
