"""A real picture around a solver. Start at ``pipeline.py``; ``model.py`` joins the parts.

Its values pass through three scales. *Stored* values are the file's. *Light* is linear intensity,
in the same units, once any tone curve is undone. *Grey levels* are light that is shifted and scaled
to span about 0 to 220, which is what solvers are given.
"""
