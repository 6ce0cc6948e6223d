"""Keeping results in a folder."""
