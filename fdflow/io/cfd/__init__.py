"""Profiles from other codes' files."""
