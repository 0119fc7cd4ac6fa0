"""Classification: the evidence for each verdict, and the order in which it is sought."""
