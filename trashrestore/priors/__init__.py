"""Framelets, non-local graphs and block groups, with their compiled loops."""
