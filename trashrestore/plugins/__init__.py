"""Finding, loading and fingerprinting users' own methods, denoisers and other functions."""
