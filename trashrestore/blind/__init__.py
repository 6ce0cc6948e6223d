"""Estimating a kernel from a blurred picture alone. ``photo.estimate.estimate_kernel`` drives it.

1. ``noise`` measures the noise of a ``scene``, so that it does not pass for edges.
2. ``search`` alternates ``latent`` and ``kernel_update`` from coarse to fine, from several starts.
3. ``scoring`` picks the best, which ``search`` polishes. A ``parametric`` kernel may replace it.
4. ``verdict`` says whether to use it.

A kernel, ``psf``, is (row, column) and sums to one. *Views* are one or two scenes of one picture.
The first has its likelier tone curve undone. The second has the other curve, and no unobserved
pixels, so that it fits the streaks of saturated lights too.
"""
