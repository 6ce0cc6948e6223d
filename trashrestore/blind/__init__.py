"""Estimating a kernel from a blurred picture alone. ``photo.estimate`` drives it.

1. ``candidates`` come from ``edges``, from ``streaks`` and from ``parametric`` formulas.
2. ``scoring`` ranks them by their ``features``, and has the best one polished.
3. ``decision`` says how likely that one is to improve the picture.

``refinement`` ranks the forms of a given kernel by the same score. A kernel, ``psf``, is
(row, column) and sums to one.
"""
