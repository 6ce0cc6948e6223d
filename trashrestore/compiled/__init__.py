"""Compiling inner loops with Numba: the decorator, its disk cache, and explicit vectors."""
