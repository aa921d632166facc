"""The default method: finite differences, Picard iteration and Richardson extrapolation.

In reading order: `domain`, `scheme`, `tridiagonal`, `fluidity`, `picard`, `grids`, `refinement`.
"""
