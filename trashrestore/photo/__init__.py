"""A real picture around a solver. Start at ``pipeline.py``; ``model.py`` joins the parts.

Its values pass through three scales. *Stored* values are the file's. *Light* is linear intensity,
in the same units, once any tone curve is undone. *Grey levels* are the solvers' units, nominally
0-255: light, shifted and scaled so that its usual values span 0 to 220. They are never clipped.
"""
