"""The stress integral: Newton's method on the wall stress, round a Romberg quadrature.

Momentum conservation gives the stress up to one constant (`zones`). `romberg` integrates the shear
rate over it, `newton` finds the constant and the drive, and `error_bounds` carries the errors
through to the results. docs/stress-integral.md derives all of it.
"""
