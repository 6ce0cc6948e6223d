"""What a real picture needs around a solver."""
