"""A kernel from a picture."""
