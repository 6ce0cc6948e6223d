"""How an observation comes about: kernels, operators, noise, tone, a camera. It reads no files."""
