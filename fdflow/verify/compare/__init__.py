"""Another code's profiles against the converged ones."""
