"""From results to a grid of figures, and from that to text."""
