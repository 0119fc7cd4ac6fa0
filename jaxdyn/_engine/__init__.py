"""Classification: a scheduler that moves points about, and detectors that propose and decide."""
