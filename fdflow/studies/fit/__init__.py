"""Fluid laws fitted to measurements."""
