"""The second method: quadrature of the shear rate over a stress that is known up to a constant."""
