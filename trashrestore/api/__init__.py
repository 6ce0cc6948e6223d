"""The library's functions, which the commands call too."""

from trashrestore.api.arrays import deblur, degrade, estimate_psf, kernel, measure_psf

__all__ = ["deblur", "degrade", "estimate_psf", "kernel", "measure_psf"]
