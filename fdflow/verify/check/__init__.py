"""The parts of the formula check."""
