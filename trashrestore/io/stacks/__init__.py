"""Microscopes' stacks: ImageJ hyperstacks, OME-TIFF, OME-Zarr and .npy."""
