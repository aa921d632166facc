"""A Matplotlib figure of each kind of result."""
