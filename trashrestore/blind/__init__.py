"""Estimating a kernel from a blurred picture alone. ``photo/estimate.py`` calls these in order.

``search`` alternates ``latent`` and ``kernel_update`` from coarse to fine, and ``parametric`` fits
a disk and a line. ``scoring`` ranks those candidates, and ``verdict`` says whether to use the best.
Kernels are (row, column), sum to one, and are called ``psf``.
"""
