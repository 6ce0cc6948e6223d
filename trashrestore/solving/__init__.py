"""What methods share: their contract, the data step, defaults, stopping, denoisers and tiles."""
