"""What a model's equations conserve, and what can be set aside, read from the terms of its rates."""
