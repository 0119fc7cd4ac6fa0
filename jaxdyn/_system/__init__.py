"""What a model is, apart from any trajectory: coordinates, structure, Jacobians, roots and spectra."""
