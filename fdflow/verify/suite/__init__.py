"""The verification suite."""
