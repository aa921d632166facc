"""The compiled code. `jit` explains how it is cached, and `layout` how cases are passed."""
