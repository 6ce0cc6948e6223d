"""How an observation comes about: kernels, the blur operator, noise."""
