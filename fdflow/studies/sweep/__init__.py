"""The parts of `fdflow.sweep`."""
