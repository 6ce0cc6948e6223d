"""From a stack's values to photons, to a restoration in tiles, and back."""
